-- Every use of the stored models, each as one atomic step. ARGV[1] names the step; the rest are
-- its arguments. Times come from the Redis server, so the clocks of other machines do not matter.
--
--   sojourn:model:NAME         hash: the record. workers/models.py lists its fields
--   sojourn:model-queue:NAME   the model's queue as JSON, apart because it may be large

local MODELS = 'sojourn:models'                -- hash: name to the size of its queue
local COMPUTING = 'sojourn:models-computing'   -- set: names with capacities still to find

local call = redis.call
local clock = call('TIME')
local now = string.format('%d.%06d', clock[1], clock[2])
local steps = {}

local function record(name) return 'sojourn:model:' .. name end
local function queue(name) return 'sojourn:model-queue:' .. name end
local function field(name, key) return call('HGET', record(name), key) end

local function has_room(name, size, most_models, most_bytes)
  local others = call('HLEN', MODELS) - call('HEXISTS', MODELS, name)
  local bytes = size - (call('HGET', MODELS, name) or 0)
  for _, each in ipairs(call('HVALS', MODELS)) do bytes = bytes + each end
  return others < tonumber(most_models) and bytes <= tonumber(most_bytes)
end

local function update_computing(name)
  local missing = false
  for _, size in ipairs(cjson.decode(field(name, 'sizes'))) do
    missing = missing or not field(name, 'capacity:' .. size)
  end
  call(missing and not field(name, 'problem') and 'SADD' or 'SREM', COMPUTING, name)
end

function steps.read(name)
  local fields = call('HGETALL', record(name))
  if #fields > 0 then
    for _, each in ipairs({'name', name, 'now', now}) do table.insert(fields, each) end
  end
  return fields
end

function steps.read_whole(name)
  return {steps.read(name), call('GET', queue(name))}
end

function steps.read_all()
  local records = {}
  for _, name in ipairs(call('HKEYS', MODELS)) do table.insert(records, steps.read(name)) end
  return records
end

function steps.computing(count)
  return call('SRANDMEMBER', COMPUTING, count)
end

-- Capacities outlive a change that leaves their basis as it was. The load outlives every change.
function steps.put(name, format, settings, queue_json, basis, sizes, first, most_models, most_bytes)
  if not has_room(name, #queue_json, most_models, most_bytes) then return {} end
  if field(name, 'basis') ~= basis then
    for _, key in ipairs(call('HKEYS', record(name))) do
      if key:find('^capacity:') then call('HDEL', record(name), key) end
    end
  end
  if field(name, 'settings') ~= settings or call('GET', queue(name)) ~= queue_json then
    call('HINCRBY', record(name), 'version', 1)
    call('HSET', record(name), 'settings', settings, 'updated', now)
    call('SET', queue(name), queue_json)
    call('HSET', MODELS, name, #queue_json)
  end
  call('HSET', record(name), 'format', format, 'basis', basis, 'sizes', sizes)
  call('HDEL', record(name), 'problem')
  if first ~= '' then call('HSET', record(name), 'capacity:1', first) end
  update_computing(name)
  return steps.read(name)
end

-- A finding for a model that has since been changed or deleted is dropped.
function steps.add_finding(name, basis, key, value)
  if field(name, 'basis') ~= basis then return end
  call('HSET', record(name), key, value)
  update_computing(name)
end

function steps.set_load(name, rate)
  if call('EXISTS', record(name)) == 0 then return 0 end
  call('HSET', record(name), 'load', rate, 'loaded', now)
  return 1
end

function steps.delete(name)
  call('DEL', record(name), queue(name))
  call('SREM', COMPUTING, name)
  return call('HDEL', MODELS, name)
end

return steps[ARGV[1]](unpack(ARGV, 2))
