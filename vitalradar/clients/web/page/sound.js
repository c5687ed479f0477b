// The tones. Their rhythms are those of ward monitors: ten quick pulses for high priority, and three slow ones for medium.

const FIVE_S = [0, 0.22, 0.44, 0.88, 1.1];
const TONES = {
  high: { hz: 880, volume: 0.9, pulseS: 0.14, startsS: [...FIVE_S, ...FIVE_S.map(s => s + 1.9)], everyS: 6 },
  medium: { hz: 554, volume: 0.6, pulseS: 0.22, startsS: [0, 0.4, 0.8], everyS: 8 },
};
const EDGE_S = 0.02;

const audio = window.AudioContext && new AudioContext();
// Overtones carry through a door and a small loudspeaker, and reach ears that have lost some pitches.
const timbre = audio?.createPeriodicWave([0, 0, 0, 0, 0, 0], [0, 1, 0.7, 0.6, 0.4, 0.3]);
let playing = null, tests = [];

if (navigator.audioSession) navigator.audioSession.type = "playback";  // or an iPhone's mute switch silences it

export const isArmed = () => audio?.state === "running";
export const arm = () => audio?.resume();

function burst(priority, delayS = 0) {
  const { hz, volume, pulseS, startsS } = TONES[priority], beginsS = audio.currentTime + delayS + 0.05;
  const source = audio.createOscillator(), level = new GainNode(audio, { gain: 0 });
  source.frequency.value = hz;
  source.setPeriodicWave(timbre);
  for (const atS of startsS.map(s => beginsS + s)) {
    level.gain.setValueAtTime(0, atS).linearRampToValueAtTime(volume, atS + EDGE_S);
    level.gain.setValueAtTime(volume, atS + pulseS - EDGE_S).linearRampToValueAtTime(0, atS + pulseS);
  }
  source.connect(level).connect(audio.destination);
  source.onended = () => level.disconnect();
  source.start(beginsS);
  source.stop(beginsS + startsS.at(-1) + pulseS);
  return source;
}

// Call it often, with the priority that is to be heard now, or with none.
export function sound(priority) {
  if (playing && playing.priority !== priority) {
    playing.source.stop();
    playing = null;
  }
  if (priority && isArmed() && (!playing || audio.currentTime > playing.dueS)) {
    playing = { priority, source: burst(priority), dueS: audio.currentTime + TONES[priority].everyS };
  }
}

export async function test() {
  await arm();
  if (!isArmed() || playing) return;
  tests.forEach(source => source.stop());
  tests = [burst("medium"), burst("high", 1.8)];
}
