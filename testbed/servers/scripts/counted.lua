-- A list of objects from the oldest to the newest, with so much room. A testbed's cache is far smaller than a volume,
-- so this says which object to purge.

local ENDS = ""

return function(capacity)
  local list, newer, older, room_of, held = {}, { [ENDS] = ENDS }, { [ENDS] = ENDS }, {}, 0

  function list.has(key)
    return newer[key] ~= nil
  end

  function list.remove(key)
    newer[older[key]], older[newer[key]] = newer[key], older[key]
    newer[key], older[key], room_of[key], held = nil, nil, nil, held - room_of[key]
  end

  -- Returns what had to go.
  function list.append(key, room)
    older[key], newer[key] = older[ENDS], ENDS
    newer[older[key]], older[ENDS] = key, key
    room_of[key], held = room, held + room
    local evicted = {}
    while held > capacity do
      table.insert(evicted, newer[ENDS])
      list.remove(newer[ENDS])
    end
    return evicted
  end

  return list
end
