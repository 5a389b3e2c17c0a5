-- Traffic Server's part of a plan: where an object is kept, and in which class each response goes.
-- Its argument says whose port it serves: "viewers" or "loader". plan.lua and videos.lua lie beside it.

local ffi = require("ffi")
local folder, side, videos, plan, stamp, read_at
local seen, held, seen_once

local function first_line(file)
  local opened = io.open(file)
  local line = opened and opened:read("*l")
  if opened then
    opened:close()
  end
  return line
end

-- A new plan takes effect within a second, with no restart.
local function read_plan()
  if read_at == os.time() then
    return
  end
  read_at = os.time()
  local line = first_line(folder .. "/plan.lua")
  if line and line ~= stamp then
    plan, stamp, seen = dofile(folder .. "/plan.lua"), line, nil
    if plan.counts_segments then
      local counted = dofile(folder .. "/counted.lua")
      held, seen_once = counted(plan.capacity), counted(plan.capacity)
    end
  end
end

local function hash(text)
  return tonumber(ts.md5(text):sub(1, 8), 16)
end

-- Jump hashing: the volumes that an object goes to in turn as more and more of them are given to its kind.
local function jumps(name)
  local found, volume, state = {}, 1, hash(name) % 2147483646 + 1
  while volume <= #plan.volumes do
    table.insert(found, volume)
    state = state * 48271 % 2147483647
    volume = math.floor(volume * 2147483647 / state) + 1
  end
  return found
end

local function among_first(count, name)
  local volume
  for _, one in ipairs(jumps(name)) do
    volume = one <= count and one or volume
  end
  return volume
end

-- Tokens and CMCD differ for every viewer, so they are no part of an object's name. A byte range is.
local function name_of(path, range)
  local query, values = "&" .. (ts.client_request.get_uri_args() or ""), {}
  for _, parameter in ipairs(plan.key_parameters or {}) do
    table.insert(values, query:match("&" .. parameter .. "=([^&]*)") or "")
  end
  local rest = table.concat(values, "&") .. (range and "&" .. range or "")
  -- All of it goes into the key's path, since a second lookup would keep the first one's query.
  return videos.encoded(videos.decoded(path) .. (rest ~= "" and "?" .. rest or ""))
end

-- Where to look, in order. While a plan changes, a pin may still be where the other plan has it.
local function places(request, path)
  local found = {}
  local function add_pinned(name, is_range)
    local usual = among_first(plan.pinned_volumes, name)
    table.insert(found, { key = plan.volumes[usual] .. name, store = "pinned", is_range = is_range })
    for _, volume in ipairs(jumps(name)) do
      if volume ~= usual and volume < #plan.volumes then
        table.insert(found, { key = plan.volumes[volume] .. name, store = "pinned", is_range = is_range })
      end
    end
  end
  local name, is_range = name_of(path, request.range), request.range ~= nil
  add_pinned(name, is_range)
  if is_range then
    add_pinned(name_of(path), false)
  end
  local volume = #plan.volumes + 1 - among_first(#plan.volumes - plan.pinned_volumes, name)
  table.insert(found, { key = plan.volumes[volume] .. "/filling" .. name, store = "filling", is_range = is_range })
  return found
end

-- Each slot has the fingerprint of the last object that hashed to it, so one is forgotten after about that many misses.
local function was_seen(key)
  seen = seen or ffi.new("uint32_t[?]", plan.remembered)
  local slot, fingerprint = hash(key) % plan.remembered, hash(key .. "!")
  local found = seen[slot] == fingerprint
  seen[slot] = fingerprint
  return found
end

-- Only once its fill has begun. Until then, all of a crowd must be admitted, or they would not wait for one fill.
local function forget_seen(key)
  if plan.counts_segments and seen_once.has(key) then
    seen_once.remove(key)
  elseif seen then
    seen[hash(key) % plan.remembered] = 0
  end
end

local function admits(request, key)
  if not plan.counts_segments then
    return plan.admission == "always" or was_seen(key)
  elseif not request.room or plan.capacity == 0 then
    return false
  elseif plan.admission == "always" or held.has(key) or seen_once.has(key) then
    return true
  end
  seen_once.append(key, request.room)
  return false
end

local function purge(key)
  ts.fetch(key, { method = "PURGE", cliaddr = "127.0.0.1:1" })
end

local function count(key, room)
  if held.has(key) then
    if plan.eviction == "fifo" then
      return
    end
    held.remove(key)
  end
  for _, evicted in ipairs(held.append(key, room)) do
    ts.schedule(TS_LUA_THREAD_POOL_NET, 0, purge, evicted)
  end
end

local function after_lookup()
  local request, status = ts.ctx, ts.http.get_cache_lookup_status()
  local place = request.places[request.at]
  if status == TS_LUA_CACHE_LOOKUP_MISS and request.at < #request.places then
    request.at = request.at + 1
    ts.http.redo_cache_lookup(request.places[request.at].key)
  elseif status == TS_LUA_CACHE_LOOKUP_MISS then
    if place.store == "filling" and request.is_admitted == nil then
      request.is_admitted = admits(request, place.key)
      ts.http.set_server_resp_no_store(request.is_admitted and 0 or 1)
    end
  elseif place.store == "pinned" then
    if status == TS_LUA_CACHE_LOOKUP_HIT_STALE then
      ts.http.set_cache_lookup_status(TS_LUA_CACHE_LOOKUP_HIT_FRESH)
    end
    if request.range and not place.is_range then
      ts.client_request.header["Range"] = request.range
    end
  end
  return 0
end

local function before_fetch()
  ts.server_request.header["Host"] = plan.host
  if ts.ctx.range then
    ts.server_request.header["Range"] = ts.ctx.range
  end
  return 0
end

-- Traffic Server stores no 206, so a range is stored as a 200 that has a Content-Range.
local function after_fetch()
  local status = ts.server_response.get_status()
  if status == (ts.ctx.range and 206 or 200) then
    ts.server_response.set_status(200)
  elseif status ~= 304 then
    ts.http.set_server_resp_no_store(1)
  end
  if side == "loader" then
    ts.server_response.header["Vary"] = nil
  end
  return 0
end

-- A hash of the connection stands for a random choice, so a viewer keeps its streams.
local function class_of(request, kind)
  if plan.marks.ordinary then
    return request.is_urgent and "urgent" or "ordinary"
  end
  local chance = hash(kind .. request.connection) / 2 ^ 32
  for _, option in ipairs(request.video and request.video[kind] or {}) do
    if chance < option[2] then
      return option[1]
    end
  end
end

local function before_response()
  local request, header, status = ts.ctx, ts.client_response.header, ts.client_response.get_status()
  local place = request.places[request.at]
  local kind = ts.http.get_cache_lookup_status() == TS_LUA_CACHE_LOOKUP_HIT_FRESH and "hit" or "miss"
  if place.is_range and status == 200 and header["Content-Range"] then
    ts.client_response.set_status(206)
  end
  if side == "loader" then
    return 0
  elseif place.store == "pinned" then -- or a cache below this one would take an old pin for stale
    header["Age"], header["Date"] = "0", os.date("!%a, %d %b %Y %H:%M:%S GMT")
  elseif request.room and status == 200 and (kind == "hit" or request.is_admitted) then
    count(place.key, request.room)
  end
  if request.is_admitted then
    forget_seen(place.key)
  end
  local class = class_of(request, kind)
  ts.http.client_packet_dscp_set(class and plan.marks[class].dscp or 0)
  if plan.allow_origin then
    header["Access-Control-Allow-Origin"] = plan.allow_origin
  end
  header["X-Served"] = string.format(
    "cache=%s class=%s lookup=%s port=%d store=%s", plan.label, class or "none", kind, request.port, place.store
  )
  return 0
end

local function for_viewer(request, path)
  local address, port = ts.client_request.client_addr.get_addr()
  local plain = videos.decoded(path)
  local number = plan.segment_number and tonumber(plain:match(plan.segment_number) or "")
  request.port, request.connection, request.places = port, address .. ":" .. port, places(request, path)
  request.video = not plain:match("%.m3u8?$") and videos.find(plan.videos, plain) or nil
  request.room = number and request.video and request.video.room
  request.is_urgent = plan.urgent[plain .. (request.range or "")]
    or (number and number - plan.first_segment < plan.urgent_segments)
  -- A miss goes to its class's port on the origin.
  local class = class_of(request, "miss")
  return class and plan.marks[class].origin_port
end

-- The loader says how many volumes its plan pins in. GET pins an object, HEAD asks for it, and PURGE drops it.
local function for_loader(request, path)
  local name, header = name_of(path, request.range), ts.client_request.header
  local volume = among_first(tonumber(header["X-Volumes"]) or plan.pinned_volumes, name)
  if header["X-Keep-In-Volumes"] and volume == among_first(tonumber(header["X-Keep-In-Volumes"]), name) then
    ts.http.set_resp(404, "")
  end
  request.places = { { key = plan.volumes[volume] .. name, store = "pinned", is_range = request.range ~= nil } }
  ts.http.config_int_set(TS_LUA_CONFIG_HTTP_CACHE_REQUIRED_HEADERS, 0)
  if ts.client_request.get_method() == "HEAD" then
    header["Cache-Control"] = "only-if-cached"
  end
end

local function name_rules()
  ts.client_response.header["X-Rules"] = stamp:sub(4)
  return 0
end

function __init__(arguments)
  folder, side = ts.get_config_dir(), arguments[1]
  videos = dofile(folder .. "/videos.lua")
  read_plan()
  return 0
end

function do_remap()
  read_plan()
  local request, path = ts.ctx, ts.client_request.get_url():match("^%a+://[^/]*([^?]*)")
  if path == "/fasttrack/status" then -- the front end's health check: how many titles' pins are loaded
    ts.http.set_resp(200, first_line(plan.loaded_file) or "0")
    ts.hook(TS_LUA_HOOK_SEND_RESPONSE_HDR, name_rules)
    return TS_LUA_REMAP_NO_REMAP
  end
  request.at, request.range = 1, (ts.client_request.header["Range"] or ""):match("^bytes=%d*%-%d*$")
  if request.range then
    ts.client_request.header["Range"] = nil
  end
  local origin_port = (side == "loader" and for_loader or for_viewer)(request, path)
  ts.http.set_cache_url(request.places[1].key)
  ts.hook(TS_LUA_HOOK_CACHE_LOOKUP_COMPLETE, after_lookup)
  ts.hook(TS_LUA_HOOK_SEND_REQUEST_HDR, before_fetch)
  ts.hook(TS_LUA_HOOK_READ_RESPONSE_HDR, after_fetch)
  ts.hook(TS_LUA_HOOK_SEND_RESPONSE_HDR, before_response)
  if origin_port then
    ts.client_request.set_url_port(origin_port)
    return TS_LUA_REMAP_DID_REMAP
  end
  return TS_LUA_REMAP_NO_REMAP
end
