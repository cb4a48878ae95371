// Text from users and from the server is only ever set as `textContent` or `value`.

import { canSpeak, readOut, startRecording } from "./voice.js";

const TYPING_PAUSE_MS = 350;

const byId = (id) => document.getElementById(id);
const [form, source, target, text, talk, results] =
  ["form", "source", "target", "text", "talk", "results"].map(byId);

const languages = new Map();
let settings;
let recording = null;
let typingTimer;
let latest = 0; // the number of the one request whose answer is still wanted

const isPairMode = () => document.querySelector("[name=mode]:checked").value === "pair";
const tagOf = (code) => code.replaceAll("_", "-");

function say(message, failed = false) {
  byId("status").textContent = message.charAt(0).toUpperCase() + message.slice(1);
  byId("status").classList.toggle("failed", failed);
}

async function call(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("the server cannot be reached: check the connection");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw new Error(answer?.error ?? `the server answered with status ${response.status}`);
}

function setLanguage(element, code) {
  element.lang = tagOf(code);
  element.dir = languages.get(code).dir;
}

function offer(select, codes, preferred) {
  select.replaceChildren(...codes.map((code) => new Option(languages.get(code).name, code)));
  select.value = [preferred, "en", codes[0]].find((code) => codes.includes(code));
}

function updateControls(preferredTarget = target.value) {
  const from = languages.get(source.value);
  offer(target, from.targets, preferredTarget);
  setLanguage(text, from.code);
  target.hidden = byId("swap").hidden = !isPairMode();
  byId("swap").disabled = !languages.get(target.value).targets.includes(from.code);
  talk.hidden = !from.speech;
}

function showPivot(badge, code) {
  badge.hidden = !code;
  if (code) badge.textContent = `via ${languages.get(code).name}`;
}

function resultCard(result, from) {
  const card = byId("result").content.cloneNode(true);
  const part = (selector) => card.querySelector(selector);
  const { name, nativeName } = languages.get(result.target);
  part("h2").textContent = name === nativeName ? name : `${name} · `;
  if (name !== nativeName) {
    const native = part("h2").appendChild(document.createElement("bdi"));
    native.textContent = nativeName;
    setLanguage(native, result.target);
  }
  showPivot(part(".pivot"), result.pivot);
  part(".translation").textContent = result.translatedText;
  setLanguage(part(".translation"), result.target);
  part(".read").hidden = !canSpeak;
  part(".read").onclick = () => readOut(result.translatedText, tagOf(result.target));
  if ("backTranslation" in result) {
    part("h3").textContent = `Back into ${languages.get(from).name}`;
    showPivot(part(".back .pivot"), result.backPivot);
    part(".back p").textContent = result.backTranslation;
    setLanguage(part(".back p"), from);
  } else if (isPairMode()) {
    part("h3").textContent = `No model translates this back into ${languages.get(from).name}`;
    showPivot(part(".back .pivot"), null);
  } else {
    part(".back").remove();
  }
  return card;
}

// Shows the answer to a request, unless a later one has overtaken it. Gives it if it was shown.
async function show(request, waitingMessage = "") {
  const number = ++latest;
  clearTimeout(typingTimer);
  results.setAttribute("aria-busy", "true");
  say(waitingMessage);
  const answer = await request.catch((error) => ({ error, translations: [] }));
  if (number !== latest) return null;
  results.replaceChildren(...answer.translations.map((each) => resultCard(each, answer.source)));
  results.setAttribute("aria-busy", "false");
  say(answer.error?.message ?? "", Boolean(answer.error));
  return answer.error ? null : answer;
}

function choices() {
  return { source: source.value, ...(isPairMode() && { target: target.value, back: true }) };
}

function post(path, type, body) {
  const key = byId("key").value.trim();
  if (settings.keyRequired && !key) return Promise.reject(new Error("enter the API key"));
  const headers = { "Content-Type": type, ...(key && { Authorization: `Bearer ${key}` }) };
  return call(path, { method: "POST", headers, body });
}

function translate() {
  if (!text.value.trim()) return show(Promise.resolve({ translations: [] }));
  const body = JSON.stringify({ q: text.value, ...choices() });
  return show(post("translate_many", "application/json", body));
}

async function translateSpeech(audio) {
  const request = post(`translate_speech?${new URLSearchParams(choices())}`, "audio/wav", audio);
  const heard = (answer) => {
    if (!answer.recognizedText) throw new Error("no words were heard: try again");
    return answer;
  };
  const answer = await show(request.then(heard), "recognising…");
  if (!answer) return;
  text.value = answer.recognizedText;
  const [first, ...others] = answer.translations;
  if (!others.length) readOut(first.translatedText, tagOf(first.target));
}

function showRecording(isOn) {
  talk.setAttribute("aria-pressed", isOn);
  talk.querySelector("span").textContent = isOn ? "Stop" : "Speak";
  source.disabled = isOn;
  byId("swap").inert = isOn;
}

async function pushToTalk() {
  if (recording) return recording.then(({ stop }) => stop(), () => {});
  try {
    if (canSpeak) speechSynthesis.cancel();
    recording = startRecording(settings.audioSeconds);
    const { audio } = await recording;
    showRecording(true);
    say("listening: press Stop when you have finished");
    translateSpeech(await audio);
  } catch (error) {
    say(error.message, true);
  } finally {
    recording = null;
    showRecording(false);
  }
}

function swap() {
  const from = source.value;
  const shown = results.querySelector(".translation");
  if (shown?.lang === tagOf(target.value)) text.value = shown.textContent;
  source.value = target.value;
  updateControls(from);
  translate();
}

function listen() {
  for (const control of [byId("modes"), source, target]) {
    control.onchange = () => {
      updateControls();
      translate();
    };
  }
  form.onsubmit = (event) => {
    event.preventDefault();
    translate();
  };
  text.oninput = () => {
    clearTimeout(typingTimer);
    typingTimer = setTimeout(translate, TYPING_PAUSE_MS);
  };
  byId("swap").onclick = swap;
  talk.onclick = pushToTalk;
}

try {
  let list;
  [list, settings] = await Promise.all([call("languages"), call("frontend/settings")]);
  list.sort((one, other) => one.name.localeCompare(other.name));
  for (const language of list) languages.set(language.code, language);
  const sources = list.filter(({ targets }) => targets.length).map(({ code }) => code);
  offer(source, sources, navigator.language.split("-")[0]);
  byId("key-row").hidden = !settings.keyRequired;
  updateControls();
  listen();
  translate();
} catch (error) {
  say(error.message, true);
}
