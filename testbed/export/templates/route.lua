-- HAProxy's part of a plan: a cache for each viewing. routes.lua and videos.lua lie beside it.
-- A viewing is one connection's requests for one video.

local folder = debug.getinfo(1, "S").source:match("^@(.*)/")
local plan, look_up = dofile(folder .. "/routes.lua"), dofile(folder .. "/videos.lua")

-- A viewer counts at its cache until its video should end. `leaving` lists the caches that lose one, by second.
local viewers, leaving, counted_to = {}, {}, nil
for cache in pairs(plan.work_s) do
  viewers[cache] = 0
end

local function let_viewers_leave(now)
  for second = (counted_to or now) + 1, now do
    for _, cache in ipairs(leaving[second] or {}) do
      viewers[cache] = viewers[cache] - 1
    end
    leaving[second] = nil
  end
  counted_to = math.max(counted_to or now, now)
end

local function least_busy(video, number)
  let_viewers_leave(core.now().sec)
  local best, least = nil, math.huge
  for _, option in ipairs(video.caches) do
    local busy = (viewers[option[1]] + 1) * plan.work_s[option[1]]
    if busy < least * (1 - 1e-9) then
      best, least = option[1], busy
    end
  end
  local left = math.min(math.max(video.segments - (number or 1) + 1, 1), video.segments)
  local leaves = counted_to + math.ceil(left * plan.segment_s)
  viewers[best], leaving[leaves] = viewers[best] + 1, leaving[leaves] or {}
  table.insert(leaving[leaves], best)
  return best
end

local function at_random(video)
  local chance = math.random()
  for _, option in ipairs(video.caches) do
    chance = chance - option[2]
    if chance < 0 then
      return option[1]
    end
  end
  return video.caches[#video.caches][1]
end

core.register_action("route", { "http-req" }, function(txn)
  local video, number = look_up(plan, txn.sf:path())
  if not video then
    return
  end
  if txn:get_var("sess.video") ~= tostring(video) then
    txn:set_var("sess.video", tostring(video))
    txn:set_var("sess.cache", plan.routing == "least-busy" and least_busy(video, number) or at_random(video))
  end
  txn:set_var("txn.cache", txn:get_var("sess.cache"))
end)
