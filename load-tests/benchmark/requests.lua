-- wrk's side of a load. Arguments: a file, a mode, the number of connections, a first number,
-- and the seconds to run.
-- Each line of the file is an Authorization header, a DPoP header and a body, with tabs between.
--
--   cycle   the requests again and again
--   unique  the same, with a new number in place of NNNNNNNN
--   once    each request once; the run ends early when they are used up
--   chain   each answer's refresh token makes a later request

local ffi = require("ffi")
ffi.cdef("int getpid(void); int kill(int pid, int signal); int clock_gettime(int id, long *time);")
local SIGINT, CLOCK_MONOTONIC = 2, 1
local MARK = "NNNNNNNN"

local function format(authorization, dpop, body)
  local headers = { ["Content-Type"] = "application/x-www-form-urlencoded" }
  if authorization ~= "" then headers["Authorization"] = authorization end
  if dpop ~= "" then headers["DPoP"] = dpop end
  return wrk.format("POST", nil, headers, body)
end

local function stop()
  wrk.thread:stop()
  -- wrk's main thread would sleep to the end, and count that time.
  ffi.C.kill(ffi.C.getpid(), SIGINT)
end

-- wrk itself takes only whole seconds.
local function limited(next_request, seconds)
  local time, deadline = ffi.new("long[2]"), nil
  return function()
    ffi.C.clock_gettime(CLOCK_MONOTONIC, time)
    local now = tonumber(time[0]) + tonumber(time[1]) / 1e9
    deadline = deadline or now + seconds
    if now > deadline then
      deadline = math.huge
      stop()
    end
    return next_request()
  end
end

local modes = {}

function modes.cycle(requests)
  local sent, count = 0, #requests
  return function()
    sent = sent + 1
    return requests[sent % count + 1]
  end
end

function modes.unique(requests, _, number)
  local heads, tails, count = {}, {}, #requests
  for index, text in ipairs(requests) do
    heads[index], tails[index] = text:match("^(.*)" .. MARK .. "(.*)$")
  end
  return function()
    number = number + 1
    local index = number % count + 1
    return heads[index] .. bit.tohex(number) .. tails[index]
  end
end

function modes.once(requests, connections)
  local sent = 0
  return function()
    sent = sent + 1
    -- Every connection may ask once more before the thread stops.
    if sent == #requests - connections then stop() end
    return requests[sent]
  end
end

function modes.chain(requests)
  local head, sent, last = requests[1]:match("^(.*refresh_token=)"), 0, #requests
  -- Defined in this mode only, because wrk copies every answer once it exists.
  response = function(_, _, body)
    last = last + 1
    -- After a refusal the chain goes on with no token, and so the run fails.
    local token = body:match('"refresh_token":"([^"]+)"')
    requests[last] = token and head .. token or format("", "", "")
  end
  return function()
    sent = sent + 1
    local text = requests[sent] or format("", "", "")
    requests[sent] = nil
    return text
  end
end

-- Everything is formatted here, before the clock starts, so that wrk is not the bottleneck.
function init(args)
  local requests = {}
  for line in io.lines(args[1]) do
    requests[#requests + 1] = format(line:match("^(.-)\t(.-)\t(.*)$"))
  end
  request = modes[args[2]](requests, tonumber(args[3]), tonumber(args[4]))
  local seconds = tonumber(args[5])
  if seconds % 1 ~= 0 then request = limited(request, seconds) end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"answers":%d,"seconds":%f,"p50":%f,"p99":%f,"refused":%d,"broken":%d}',
    summary.requests, summary.duration / 1e6,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    errors.status, errors.connect + errors.read + errors.write + errors.timeout))
end
