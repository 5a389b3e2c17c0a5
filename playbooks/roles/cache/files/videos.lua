-- Which video and segment a path names. The caches and the front end both use this.

local function decoded(path)
  return (path:gsub("%%(%x%x)", function(digits)
    return string.char(tonumber(digits, 16))
  end))
end

-- Returns the video's entry in the plan, and the segment's number from 1. Either may be nil.
return function(plan, path)
  path = decoded(path)
  if path:sub(1, #plan.paths.before) ~= plan.paths.before then
    return nil
  end
  path = path:sub(#plan.paths.before + 1)
  local folder = path:match("^(.*)/")
  while folder and not plan.videos[folder] do
    folder = folder:match("^(.*)/")
  end
  local digits = path:match(plan.paths.segment)
  return folder and plan.videos[folder], digits and tonumber(digits) - plan.paths.first + 1
end
