-- HLS Content Steering. A master playlist is passed on with a pathway for each cache, and players then ask here which
-- to use. Any other request is redirected, so no video passes the front end.

local MANIFEST = "/fasttrack/steering"
local GROUPS = { "GROUP%-ID", "AUDIO", "VIDEO", "SUBTITLES", "CLOSED%-CAPTIONS" }
local PASSED_ON = { "authorization", "cookie", "origin", "referer", "user-agent" }
local FETCH_TIMEOUT_MS = 4000

local videos = dofile("videos.lua")

local function header(applet, name)
  return applet.headers[name] and table.concat(applet.headers[name], ", ", 0)
end

local function answer(applet, status, headers, body)
  applet:set_status(status)
  headers["cache-control"], headers["content-length"] = "no-store", tostring(#body)
  for name, value in pairs(headers) do
    applet:add_header(name, value)
  end
  applet:start_response()
  if applet.method ~= "HEAD" then
    applet:send(body)
  end
end

-- For answers that tell nothing but where a cache is.
local function open_to_any_page(applet, headers)
  headers["access-control-allow-origin"] = header(applet, "origin") or "*"
  headers["access-control-allow-credentials"] = "true"
  headers["access-control-allow-headers"] = header(applet, "access-control-request-headers")
  return headers
end

-- One tag, or a variant's tag and URI, as it is on one cache's pathway.
local function on_pathway(tag, uri, cache, locate)
  for _, group in ipairs(GROUPS) do
    tag = tag:gsub("([:,]%s*" .. group .. '="[^"]*)"', "%1-" .. cache.node .. '"')
  end
  tag = tag:gsub('([:,]%s*URI=")([^"]*)', function(before, inner)
    return before .. locate(inner, cache)
  end)
  if not tag:match("^#EXT%-X%-MEDIA:") then
    tag = tag .. ',PATHWAY-ID="' .. cache.node .. '"'
  end
  return uri and tag .. "\n" .. locate(uri, cache) or tag
end

local function with_pathways(master, caches, path, host)
  local function locate(uri, cache)
    local authority, rest = uri:gsub("^%a+:", ""):match("^//([^/]*)(.*)")
    if authority then
      return authority == host and cache.url .. rest or uri
    end
    return cache.url .. (uri:sub(1, 1) == "/" and "" or path:match("^.*/")) .. uri
  end

  local lines, tracks, variant = {}, {}, nil
  for line in master:gmatch("%S[^\r\n]*") do
    line = line:gsub("%s+$", "")
    if line:match("^#EXT%-X%-STREAM%-INF:") then
      variant = line
    elseif variant and line:sub(1, 1) ~= "#" then
      tracks[#tracks + 1], variant = { variant, line }, nil
    elseif line:match("^#EXT%-X%-MEDIA:") or line:match("^#EXT%-X%-I%-FRAME%-STREAM%-INF:") then
      tracks[#tracks + 1] = { line }
    else
      lines[#lines + 1] = line
    end
  end
  local manifest = MANIFEST .. "?video=" .. videos.encoded(path)
  lines[#lines + 1] = string.format('#EXT-X-CONTENT-STEERING:SERVER-URI="%s",PATHWAY-ID="%s"', manifest, caches[1].node)
  for _, cache in ipairs(caches) do
    for _, track in ipairs(tracks) do
      lines[#lines + 1] = on_pathway(track[1], track[2], cache, locate)
    end
  end
  return table.concat(lines, "\n") .. "\n"
end

return function(routes, choose)
  local numbers = {}
  for number, cache in ipairs(routes.caches) do
    numbers[cache.node] = number
  end

  local function caches_for(applet, title, first)
    local caches = {}
    for at, number in ipairs(choose.order(applet, title, first)) do
      caches[at] = routes.caches[number]
    end
    return caches
  end

  local function send_manifest(applet)
    local query = "&" .. applet.qs
    local title = choose.title(videos.decoded(query:match("&video=([^&]*)") or ""))
    local current = numbers[videos.decoded(query:match("&_HLS_pathway=([^&]*)") or ""):match('[^"]+') or ""]
    local first, names = choose.cache(applet, title, current) or current or 1, {}
    if first ~= current then
      choose.count(title, first)
    end
    for at, cache in ipairs(caches_for(applet, title, first)) do
      names[at] = '"' .. cache.node .. '"'
    end
    local body = string.format('{"VERSION":1,"TTL":%d,"PATHWAY-PRIORITY":[%s]}', routes.ttl_s, table.concat(names, ","))
    answer(applet, 200, open_to_any_page(applet, { ["content-type"] = "application/json" }), body)
  end

  -- From the first cache that answers, which then is the first pathway.
  local function fetch(applet, caches, target)
    local headers = { ["x-forwarded-for"] = { applet.sf:src() } }
    for _, name in ipairs(PASSED_ON) do
      headers[name] = header(applet, name) and { header(applet, name) }
    end
    for at, cache in ipairs(caches) do
      local url = string.format("http://%s:%d%s", cache.address, routes.cache_port, target)
      local found = core.httpclient():get({ url = url, headers = headers, timeout = FETCH_TIMEOUT_MS })
      if found and found.status and found.status > 0 and found.status < 500 then
        table.insert(caches, 1, table.remove(caches, at))
        return found
      end
    end
  end

  local function is_plain_master(found)
    local text = found and found.status == 200 and found.body or ""
    return text:find("#EXT-X-STREAM-INF:", 1, true) and not text:find("#EXT-X-CONTENT-STEERING:", 1, true)
  end

  return function(applet)
    if applet.method == "OPTIONS" then
      return answer(applet, 200, open_to_any_page(applet, {}), "")
    elseif applet.path == MANIFEST then
      return send_manifest(applet)
    end
    local path = videos.encoded(applet.path, '[%c%s"\128-\255]')
    local title, target = choose.title(path), path .. (applet.qs ~= "" and "?" .. applet.qs or "")
    local first = choose.cache(applet, title)
    if not first then
      return answer(applet, 503, open_to_any_page(applet, {}), "Every cache is down.\n")
    end
    local caches, found = caches_for(applet, title, first), nil
    if path:lower():match("m3u") then
      choose.count(title, first) -- at once, or a crowd would all find the same cache least busy
      found = fetch(applet, caches, target)
    end
    if not is_plain_master(found) then
      return answer(applet, 302, open_to_any_page(applet, { location = caches[1].url .. target }), "")
    end
    local headers = { ["content-type"] = "application/vnd.apple.mpegurl" }
    for name, values in pairs(found.headers) do
      if name:match("^access%-control%-") or name == "set-cookie" then
        headers[name] = values[0]
      end
    end
    answer(applet, 200, headers, with_pathways(found.body, caches, path, header(applet, "host")))
  end
end
