// The microphone and the loudspeaker.

const SAMPLE_RATE = 16000;
const HEADER_BYTES = 44;

export const canSpeak = "speechSynthesis" in window;

export function readOut(text, language) {
  if (!canSpeak) return;
  const utterance = new SpeechSynthesisUtterance(text);
  utterance.lang = language;
  speechSynthesis.cancel();
  speechSynthesis.speak(utterance);
}

// Gives `stop`, and `audio`: a promise of the WAV file, kept once it stops or the time is up.
export async function startRecording(maxSeconds) {
  if (!navigator.mediaDevices) throw new Error("the microphone works only on an HTTPS page");
  const audio = { noiseSuppression: true, echoCancellation: true, channelCount: 1 };
  const stream = await navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(`the microphone cannot be used: ${error.message}`);
  });
  const recorder = new MediaRecorder(stream);
  const stop = () => recorder.state === "inactive" || recorder.stop();
  const timer = setTimeout(stop, 1000 * maxSeconds);
  const recorded = new Promise((resolve) => (recorder.ondataavailable = resolve));
  recorder.start();
  return {
    stop,
    audio: recorded.then(async ({ data }) => {
      clearTimeout(timer);
      for (const track of stream.getTracks()) track.stop();
      return wavFile((await samplesOf(data)).subarray(0, maxSeconds * SAMPLE_RATE));
    }),
  };
}

async function samplesOf(recording) {
  // Decoding resamples to the context's rate.
  const context = new OfflineAudioContext(1, 1, SAMPLE_RATE);
  const decoded = await context.decodeAudioData(await recording.arrayBuffer()).catch(() => {
    throw new Error("nothing was recorded: press Speak, talk, and then press Stop");
  });
  return decoded.getChannelData(0);
}

function wavFile(samples) {
  const file = new DataView(new ArrayBuffer(HEADER_BYTES + 2 * samples.length));
  const tag = (place, text) => new Uint8Array(file.buffer).set(new TextEncoder().encode(text), place);
  tag(0, "RIFF");
  file.setUint32(4, file.byteLength - 8, true);
  tag(8, "WAVEfmt ");
  file.setUint32(16, 16, true); // the size of this chunk
  file.setUint16(20, 1, true); // PCM
  file.setUint16(22, 1, true); // channels
  file.setUint32(24, SAMPLE_RATE, true);
  file.setUint32(28, 2 * SAMPLE_RATE, true); // bytes a second
  file.setUint16(32, 2, true); // bytes a sample
  file.setUint16(34, 16, true); // bits a sample
  tag(36, "data");
  file.setUint32(40, 2 * samples.length, true);
  samples.forEach((sample, index) => {
    file.setInt16(HEADER_BYTES + 2 * index, 32767 * Math.max(-1, Math.min(1, sample)), true);
  });
  return new Blob([file], { type: "audio/wav" });
}
