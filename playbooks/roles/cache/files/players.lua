-- Traffic Server's part of a plan for players: which segments it keeps, and in which class each response goes.
-- Its one argument is the plan's file, which videos.lua lies beside.

local plan, look_up

-- Traffic Server's store is a ring that overwrites its oldest object. So segments are pinned there, and this list,
-- from oldest to newest, says which one to purge.
local ENDS = ""
local newer, older, held = { [ENDS] = ENDS }, { [ENDS] = ENDS }, 0
local room_of = {}

local function unlink(path)
  newer[older[path]], older[newer[path]] = newer[path], older[path]
  newer[path], older[path] = nil, nil
end

local function append(path)
  older[path], newer[path] = older[ENDS], ENDS
  newer[older[path]], older[ENDS] = path, path
end

local function purge(path)
  ts.fetch("http://purge.invalid" .. path, { method = "PURGE", cliaddr = plan.address .. ":1" })
end

-- A hook can schedule work, and do_remap cannot.
local function evict()
  for _, path in ipairs(ts.ctx.evicted) do
    ts.schedule(TS_LUA_THREAD_POOL_NET, 0, purge, path)
  end
  return 0
end

local function note_request(path, room)
  if newer[path] then
    if plan.eviction == "lru" then
      unlink(path)
      append(path)
    end
    return
  end
  append(path)
  room_of[path], held = room, held + room
  local evicted = {}
  while held > plan.capacity do
    local oldest = newer[ENDS]
    unlink(oldest)
    table.insert(evicted, oldest)
    room_of[oldest], held = nil, held - room_of[oldest]
  end
  if #evicted > 0 then
    ts.ctx.evicted = evicted
    ts.hook(TS_LUA_HOOK_CACHE_LOOKUP_COMPLETE, evict)
  end
end

-- A hash of the connection stands for a random choice, so a viewer keeps its streams.
local function stream(choice, kind, connection)
  local chance = tonumber(ts.md5(kind .. connection):sub(1, 8), 16) / 2 ^ 32
  for _, option in ipairs(choice or {}) do
    if chance < option[2] then
      return option[1]
    end
  end
end

local function class_of(video, number, kind, connection)
  if plan.marks.ordinary then
    return number <= plan.urgent_segments and "urgent" or "ordinary"
  end
  return stream(video[kind], kind, connection)
end

local function mark_response()
  local request = ts.ctx
  local kind = ts.http.get_cache_lookup_status() == TS_LUA_CACHE_LOOKUP_HIT_FRESH and "hit" or "miss"
  local class = request.video and class_of(request.video, request.number, kind, request.connection)
  ts.http.client_packet_dscp_set(class and plan.marks[class].dscp or 0)
  ts.client_response.header["X-Served"] =
    string.format("cache=%d class=%s lookup=%s port=%d", plan.cache, class or "none", kind, request.port)
  return 0
end

function __init__(arguments)
  plan = dofile(arguments[1])
  look_up = dofile(arguments[1]:match("^(.*/)") .. "videos.lua")
  return 0
end

-- The same for every class's port on the origin, and with no query.
local function set_cache_key(path)
  ts.http.set_cache_url(string.format("http://%s:%d%s", plan.origin, plan.origin_port, path))
end

function do_remap()
  local path, request = ts.client_request.get_uri(), ts.ctx
  local address, port = ts.client_request.client_addr.get_addr()
  local video, number = look_up(plan, path)
  request.port = port
  ts.hook(TS_LUA_HOOK_SEND_RESPONSE_HDR, mark_response)
  if not (video and number) then
    if number then -- a video that the plan does not know gets no room
      ts.http.config_int_set(TS_LUA_CONFIG_HTTP_CACHE_HTTP, 0)
    elseif (ts.client_request.get_uri_args() or ""):match("^CMCD=[^&]*$") then -- it differs for every request
      set_cache_key(path)
    end
    return TS_LUA_REMAP_NO_REMAP
  end
  request.video, request.number, request.connection = video, number, address .. ":" .. port
  if not video.cached and plan.capacity > 0 then
    note_request(path, video.room or 1)
    ts.client_request.header["X-Fill"] = "1" -- the origin lets a cache keep only the answers to such requests
  elseif request.number > (video.cached or 0) then
    ts.http.config_int_set(TS_LUA_CONFIG_HTTP_CACHE_HTTP, 0)
  end
  -- A miss goes to its class's port on the origin.
  local class = class_of(video, request.number, "miss", request.connection)
  set_cache_key(path)
  ts.client_request.set_url_host(plan.origin)
  ts.client_request.set_url_port(class and plan.marks[class].origin_port or plan.origin_port)
  return TS_LUA_REMAP_DID_REMAP
end
