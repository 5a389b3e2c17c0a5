-- Which video a path belongs to. The caches and the front end both use this.

local videos = {}

function videos.decoded(path)
  return (path:gsub("%%(%x%x)", function(digits)
    return string.char(tonumber(digits, 16))
  end))
end

function videos.encoded(text, unsafe)
  return (text:gsub(unsafe or "[^%w/._-]", function(letter)
    return string.format("%%%02X", letter:byte())
  end))
end

-- The entry of the nearest folder around a decoded path that `by_folder` has, if any.
function videos.find(by_folder, path)
  local folder = path:match("^(.*)/")
  while folder and not by_folder[folder] do
    folder = folder:match("^(.*)/")
  end
  return folder and by_folder[folder]
end

return videos
