-- Which cache a viewing goes to. Caches are counted from 1. `asker` is HAProxy's transaction or applet.

local BALANCE_FACTOR, TIE = 1.25, 1e-9

return function(routes, videos)
  local choose, by_folder = {}, {}
  for _, row in ipairs(routes.titles) do
    local title = { name = row[1][1], viewing_s = row[2], rank = row[3], caches = row[4], fallback = row[5] }
    for _, folder in ipairs(row[1]) do
      by_folder[folder] = title
    end
  end

  -- A viewer counts at its cache for its title's mean viewing. `leaving` has how many stop counting, by second.
  local viewers, leaving, counted_to = {}, {}, nil
  for cache in ipairs(routes.caches) do
    viewers[cache], leaving[cache] = 0, {}
  end

  local function let_viewers_leave(now)
    for cache, own in ipairs(leaving) do
      for second = (counted_to or now) + 1, viewers[cache] > 0 and now or 0 do
        viewers[cache], own[second] = viewers[cache] - (own[second] or 0), nil
      end
    end
    counted_to = math.max(counted_to or now, now)
  end

  function choose.count(title, cache)
    let_viewers_leave(core.now().sec)
    local leaves = counted_to + math.max(1, math.floor(title.viewing_s + 0.5))
    viewers[cache], leaving[cache][leaves] = viewers[cache] + 1, (leaving[cache][leaves] or 0) + 1
  end

  -- Rendezvous hashing: caches come first in proportion to their speed, and only a lost cache's titles move.
  local function by_hash(name)
    local order, ranks = {}, {}
    for cache, own in ipairs(routes.caches) do
      local bits = 0xCBF29CE484222325
      for _, byte in ipairs({ (name:sub(-200) .. own.address):byte(1, -1) }) do
        bits = (bits ~ byte) * 0x100000001B3
      end
      bits = (bits ~ (bits >> 30)) * 0xBF58476D1CE4E5B9
      bits = (bits ~ (bits >> 27)) * 0x94D049BB133111EB
      order[cache], ranks[cache] = cache, -math.log((((bits ~ (bits >> 31)) >> 11) + 0.5) / 2 ^ 53) / own.speed
    end
    table.sort(order, function(one, other)
      return ranks[one] < ranks[other]
    end)
    return order
  end

  function choose.title(path)
    path = videos.decoded(path)
    local known = videos.find(by_folder, path)
    if known then
      return known
    end
    local name = path:match("^" .. ("/[^/]*"):rep(routes.usual_depth) .. "%f[/]") or path:match("^(.*)/") or ""
    return { name = name, viewing_s = routes.usual_viewing_s, rank = -1, fallback = {} }
  end

  local function is_up(asker, cache)
    local node = routes.caches[cache].node
    if asker.f:srv_is_up(node .. "/" .. node) == 1 then
      return true
    end
    viewers[cache], leaving[cache] = 0, {} -- they count again where they go
    return false
  end

  local function has_loaded(asker, cache, title)
    return not routes.waits_for_pins or (tonumber(asker:get_var("proc.loaded_" .. cache) or "") or 1 / 0) > title.rank
  end

  -- The title's own caches, then its fallbacks, and then all in the order of its hash.
  local function groups_of(title)
    local own, fallback, hashed = title.caches, {}, {}
    for at, cache in ipairs(by_hash(title.name)) do
      hashed[at] = { cache, routes.caches[cache].speed }
    end
    for at, cache in ipairs(title.fallback) do
      fallback[at] = { cache, 1 }
    end
    if routes.routing == "bounded-load" then
      own = {}
    elseif not own or #own == 0 then
      own = table.move(hashed, 1, math.min(routes.usual_copies, #hashed), 1, {})
    end
    return { own, fallback, hashed }
  end

  local function least_busy(options)
    local best, least = nil, math.huge
    for _, option in ipairs(options) do
      local busy = (viewers[option[1]] + 1) / routes.caches[option[1]].speed
      if busy < least * (1 - TIE) then
        best, least = option[1], busy
      end
    end
    return best
  end

  local function at_random(options)
    local best, least = nil, math.huge
    for _, option in ipairs(options) do
      local rank = -math.log(1 - math.random()) / option[2]
      if rank < least then
        best, least = option[1], rank
      end
    end
    return best
  end

  local function first_with_room(options)
    local total, speed = 1, 0
    for _, option in ipairs(options) do
      total, speed = total + viewers[option[1]], speed + option[2]
    end
    for _, option in ipairs(options) do
      if routes.routing ~= "bounded-load" or viewers[option[1]] < BALANCE_FACTOR * total * option[2] / speed * (1 - TIE) then
        return option[1]
      end
    end
  end

  local function pick(asker, title, groups, current, needs_pins)
    for number, group in ipairs(groups) do
      local options = {}
      for _, option in ipairs(group) do
        if is_up(asker, option[1]) and (not needs_pins or has_loaded(asker, option[1], title)) then
          if option[1] == current then
            return current
          end
          table.insert(options, option)
        end
      end
      if #options > 0 then
        let_viewers_leave(core.now().sec)
        return (number == #groups and first_with_room or routes.routing == "least-busy" and least_busy or at_random)(options)
      end
    end
  end

  -- A viewer stays at `current` unless the plan has better caches for it now. With all caches down there is none.
  function choose.cache(asker, title, current)
    title.groups = title.groups or groups_of(title)
    return pick(asker, title, title.groups, current, true) or pick(asker, title, title.groups, current, false)
  end

  -- Every cache, in the order in which a player should fall back on them.
  function choose.order(asker, title, first)
    local order, listed = { first }, { [first] = true }
    for _, wanted in ipairs({ true, false }) do
      for _, group in ipairs(title.groups) do
        for _, option in ipairs(group) do
          if not listed[option[1]] and is_up(asker, option[1]) == wanted then
            order[#order + 1], listed[option[1]] = option[1], true
          end
        end
      end
    end
    return order
  end

  choose.is_up = is_up
  return choose
end
