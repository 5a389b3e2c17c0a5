-- HAProxy's part of a plan: a cache for each viewing. The files that it reads lie beside it.

local routes, videos = dofile("routes.lua"), dofile("videos.lua")
local choose = dofile("choose.lua")(routes, videos)

-- A viewing is one title's requests in one CMCD session, or else on one connection.
local MOST_SESSIONS = 200000
local sessions, older_sessions, session_count = {}, {}, 0

local function session_of(txn)
  local data = txn.sf:req_fhdr("CMCD-Session") .. videos.decoded(txn.sf:url_param("CMCD"))
  return data:match('%f[%w]sid="([^"]+)"')
end

local function remember(session, cache)
  if not sessions[session] then
    session_count = session_count + 1
    if session_count > MOST_SESSIONS then
      sessions, older_sessions, session_count = {}, sessions, 1
    end
  end
  sessions[session] = cache
end

core.register_action("route", { "http-req" }, function(txn)
  local title, session = choose.title(txn.sf:path()), session_of(txn)
  local cache = txn:get_var("sess.title") == title.name and txn:get_var("sess.cache") or nil
  if session then
    session = session:sub(1, 64) .. title.name
    cache = sessions[session] or older_sessions[session]
  end
  if not (cache and choose.is_up(txn, cache)) then
    cache = choose.cache(txn, title)
    if cache then
      choose.count(title, cache)
    end
  end
  txn:set_var("txn.title", title.name)
  if cache then
    if session then
      remember(session, cache)
    end
    txn:set_var("sess.title", title.name)
    txn:set_var("sess.cache", cache)
    txn:set_var("txn.cache", routes.caches[cache].node)
  end
end)

-- For HAProxy's own hashing.
core.register_action("name_title", { "http-req" }, function(txn)
  txn:set_var("txn.title", choose.title(txn.sf:path()).name)
end)

core.register_service("steer", "http", dofile("steering.lua")(routes, choose))
