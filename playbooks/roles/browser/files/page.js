// Plays each viewing of the plan with hls.js, and reports its requests and its video element's events.
// Times are milliseconds after the schedule's zero.
"use strict";

const TIMER_MS = 100, TIMERS_PER_REPORT = 50;
let zero = 0;

const now = () => Math.round(10 * (performance.now() - zero)) / 10;
const until = (ms) => new Promise((resolve) => setTimeout(resolve, ms - now()));
const read = async (name) => (await fetch(name)).json();
const report = (kind, content) => fetch("record", { method: "POST", body: JSON.stringify({ kind, ...content }) });

// Segments are shorter by the speed-up and play at the usual rate, so hls.js's own times shrink alike.
function settings(plan) {
  const scaled = {};
  for (const key of ["abrEwmaFastVoD", "abrEwmaSlowVoD", "maxStarvationDelay", "maxLoadingDelay"]) {
    scaled[key] = Hls.DefaultConfig[key] / plan.speed_up;
  }
  const buffer = plan.buffer_ms / 1000;
  // A worker for each of many players in one page would cost more than it saves.
  return { ...scaled, maxBufferLength: buffer, maxMaxBufferLength: buffer, enableWorker: false };
}

// A request that fails is made again after the failover time, and one that gets no answer is given up.
function retries(viewing, plan) {
  if (!plan.failover_ms) return {};
  const again = (ms) => ({ maxNumRetry: 1000, retryDelayMs: ms, maxRetryDelayMs: ms, backoff: "linear" });
  const limits = { maxTimeToFirstByteMs: viewing.timeout_ms, maxLoadTimeMs: viewing.timeout_ms + 120000 / plan.speed_up };
  const policy = { default: { ...limits, timeoutRetry: again(0), errorRetry: again(plan.failover_ms) } };
  return { manifestLoadPolicy: policy, playlistLoadPolicy: policy, fragLoadPolicy: policy };
}

// A viewer who leaves early sees a video that ends there.
function playlistLoader(count) {
  return class extends Hls.DefaultConfig.loader {
    load(context, config, callbacks) {
      const onSuccess = (response, ...rest) => {
        const parts = response.data.split("#EXTINF");
        if (parts.length > count + 1) response.data = parts.slice(0, count + 1).join("#EXTINF") + "#EXT-X-ENDLIST\n";
        callbacks.onSuccess(response, ...rest);
      };
      super.load(context, config, { ...callbacks, onSuccess });
    }
  };
}

function stalledMs(events) {
  let total = 0, since = null;
  for (const [name, atMs] of events) {
    if (name === "waiting") since ??= atMs;
    if (name === "playing") [total, since] = [total + atMs - (since ?? atMs), null];
  }
  return total + now() - (since ?? now());
}

function follow(xhr, url, requests) {
  const request = { url: url.split("?")[0], asked_ms: now(), done_ms: null, bytes: 0, outcome: "unfinished", served: "" };
  let headerBytes = 0;
  const end = (outcome) => request.done_ms ?? Object.assign(request, { outcome, done_ms: now() });
  const count = (event) => { request.bytes = Math.max(request.bytes, headerBytes + event.loaded); };
  requests.push(request);
  // These run before hls.js's own handlers, which may at once ask for the next segment.
  xhr.addEventListener("readystatechange", () => {
    if (xhr.readyState === xhr.HEADERS_RECEIVED) {
      request.served = xhr.getResponseHeader("X-Served") ?? "";
      headerBytes = `HTTP/1.1 200 OK\r\n${xhr.getAllResponseHeaders()}\r\n`.length;
    } else if (xhr.readyState === xhr.DONE && xhr.status) {
      end(xhr.status === 200 ? "loaded" : "failed");
    }
  });
  xhr.addEventListener("progress", count);
  xhr.addEventListener("load", count);
  xhr.addEventListener("abort", () => end("aborted"));
  xhr.addEventListener("error", () => end("failed"));
}

async function watch(viewing, plan) {
  await until(viewing.at_ms);
  const video = document.body.appendChild(document.createElement("video"));
  const requests = [], events = [], errors = [];
  const cmcd = { sessionId: String(viewing.job), contentId: new URL(viewing.url).pathname.split("/").slice(1, -1).join("/") };
  const own = { cmcd, pLoader: playlistLoader(viewing.count), xhrSetup: (xhr, url) => follow(xhr, url, requests) };
  const hls = new Hls({ ...settings(plan), ...retries(viewing, plan), ...own });
  video.muted = true;
  for (const name of ["waiting", "playing", "ended"]) {
    video.addEventListener(name, () => events.push([name, now(), Math.round(1000 * video.currentTime)]));
  }
  const outcome = await new Promise((resolve) => {
    video.addEventListener("ended", () => resolve("ended"));
    hls.on(Hls.Events.ERROR, (_, error) => {
      errors.push([error.details, now()]);
      if (error.fatal) resolve("failed");
    });
    hls.on(Hls.Events.FRAG_LOADED, () => {
      if (plan.patience_ms && stalledMs(events) >= plan.patience_ms) {
        events.push(["gave up", now(), Math.round(1000 * video.currentTime)]);
        resolve("gave up");
      }
    });
    const began = now();
    hls.loadSource(viewing.url);
    hls.attachMedia(video);
    until(began + plan.startup_ms).then(() => video.play()).catch(() => resolve("failed"));
  });
  hls.destroy();
  video.remove();
  await report("viewing", { job: viewing.job, viewing: viewing.session, outcome, requests, events, errors });
}

// A timer that fires late shows that the page was short of CPU. Returns the function that stops it.
function timeTimers() {
  const lateMs = [], flush = () => report("timers", { late_ms: lateMs.splice(0) });
  let timer;
  const set = (due = now() + TIMER_MS) => {
    timer = setTimeout(() => {
      if (lateMs.push(Math.round(now() - due)) === TIMERS_PER_REPORT) flush();
      set();
    }, TIMER_MS);
  };
  set();
  return () => {
    clearTimeout(timer);
    return flush();
  };
}

async function main() {
  const plan = await read("plan");
  if (!MediaSource.isTypeSupported('video/mp4; codecs="avc1.42c00a"')) {
    throw new Error("This Chromium cannot play H.264. Install Debian's.");
  }
  await report("versions", { "hls.js": Hls.version, Chromium: navigator.userAgent.match(/Chrome\/(\d+)/)[1] });
  const startMs = await read("start");
  zero = performance.now() + startMs - Date.now();
  const stopTimers = timeTimers();
  await Promise.all(plan.viewings.map((viewing) => watch(viewing, plan)));
  await stopTimers();
  await report("end", {});
}

main().catch((error) => report("error", { text: String(error) }));
