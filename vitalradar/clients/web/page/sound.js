// Plays the station's tones. Each file holds its pulses and the silence up to the next ones.

const FROZEN_MS = 1500, TESTS = [["medium", 0, 1.5], ["high", 1.8, 3.3]];

const audio = window.AudioContext && new AudioContext(), tones = {};
let playing = null, tests = [], loading = false, clock = { s: -1, at: 0 };

if (navigator.audioSession) navigator.audioSession.type = "playback";  // or an iPhone's mute switch silences it

// iOS may say that it is running while its clock stands still.
function isFrozen() {
  if (audio.currentTime !== clock.s) clock = { s: audio.currentTime, at: performance.now() };
  return performance.now() - clock.at > FROZEN_MS;
}

export const isArmed = () => audio?.state === "running" && Boolean(tones.high && tones.medium) && !isFrozen();

export function arm() {
  if (audio?.state === "running" && isFrozen()) audio.suspend();
  return audio?.resume();
}

async function load() {
  if (!audio || loading || tones.high) return;
  loading = true;
  try {
    for (const priority of ["medium", "high"]) {
      tones[priority] = await audio.decodeAudioData(await (await fetch(`${priority}.wav`)).arrayBuffer());
    }
  } catch {
    // The next call tries again, and until then the page says that the sound is off.
  }
  loading = false;
}

function play(priority, delayS, lengthS) {
  const source = new AudioBufferSourceNode(audio, { buffer: tones[priority], loop: !lengthS });
  source.connect(audio.destination);
  source.start(audio.currentTime + delayS, 0, lengthS);
  return source;
}

// Call it often, with the priority that is to be heard now, or with none.
export function sound(priority) {
  load();
  if (playing && playing.priority !== priority) {
    playing.source.stop();
    playing = null;
  }
  if (priority && isArmed()) playing ??= { priority, source: play(priority, 0) };
}

export async function test() {
  await arm();
  if (!tones.high || playing) return;
  tests.forEach(source => source.stop());
  tests = TESTS.map(each => play(...each));
}
