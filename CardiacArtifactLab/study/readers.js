// The reader's way through the pairs of STUDY. An answer is [rating of A, rating of B, the better side].
const element = (id) => document.getElementById(id);
const questions = [...element("questions").children];
const BETTER = 2;
const SETTLING_MS = 250;
let reader, work, asked, shownWindow;
let pairIsShown = false;
let storageWorks = true;

function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`${STUDY.name} ${name}`));
  } catch {
    return null;
  }
}

function remember(name, value) {
  try {
    localStorage.setItem(`${STUDY.name} ${name}`, JSON.stringify(value));
  } catch {
    storageWorks = false;
  }
}

const unfinished = () => work.answers.flatMap((answer, n) => (answer.includes("") ? [n + 1] : []));

function showAnswers(message = "") {
  remember(`work of ${reader}`, work);
  const open = unfinished().length;
  element("progress").textContent = `${reader}: pair ${work.pair} of ${STUDY.count}, ${STUDY.count - open} rated`;
  element("message").textContent =
    message ||
    (storageWorks ? "" : "This browser cannot keep your answers, so save before you close the page. ") +
      (open ? "" : "All pairs are rated. Save your ratings.");
  element("previous").disabled = work.pair === 1;
  element("next").disabled = work.pair === STUDY.count;
  questions.forEach((question, n) => {
    question.classList.toggle("asked", n === asked);
    for (const button of question.querySelectorAll("button")) {
      button.ariaPressed = button.value === work.answers[work.pair - 1][n];
    }
  });
}

function openPair(number) {
  if (number < 1 || number > STUDY.count) return;
  work.pair = number;
  asked = Math.max(0, work.answers[number - 1].indexOf(""));
  pairIsShown = false;
  viewer.root.style.visibility = "hidden";
  const script = Object.assign(document.createElement("script"), { src: `pair-${number}.js` });
  script.onload = () => script.remove();
  script.onerror = () => showAnswers(`pair-${number}.js is missing. Unpack or copy the whole folder, and open it there.`);
  document.head.append(script);
  showAnswers();
}

/** Each pair's script calls this. The reader's own window stays while the pairs are of one kind. */
function showPair(number, windowName, views) {
  if (number !== work.pair) return;
  viewer.show(views);
  if (windowName !== shownWindow) viewer.setWindow((shownWindow = windowName));
  viewer.root.style.visibility = "";
  pairIsShown = true;
}

function answer(question, value) {
  if (!pairIsShown) return;
  work.answers[work.pair - 1][question] = value;
  asked = question + 1;
  showAnswers();
}

function goOn() {
  const open = unfinished();
  if (open.includes(work.pair)) showAnswers("Rate both images and choose the better one first.");
  else if (open.length) openPair(open.find((number) => number > work.pair) ?? open[0]);
  else save();
}

function save() {
  // A spreadsheet would run a name that starts like a formula.
  const name = `"${reader.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
  const rows = work.answers.map((answer, n) => [STUDY.name, name, n + 1, ...answer, STUDY.formatVersion]);
  const text = [STUDY.columns, ...rows].map((row) => `${row.join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = `ratings-${STUDY.name}-${reader.replace(/[^\p{L}\p{N}]+/gu, "_")}.csv`;
  link.click();
  const open = unfinished();
  showAnswers(open.length ? `Saved, but ${open.length} of the pairs are not rated yet.` : `Saved as ${link.download}.`);
}

function start(name) {
  reader = name;
  remember("reader", name);
  work = recall(`work of ${name}`) ?? { pair: 1, answers: Array.from({ length: STUDY.count }, () => ["", "", ""]) };
  element("welcome").hidden = true;
  element("reading").hidden = false;
  element("reader").blur();
  openPair(work.pair);
}

function resume() {
  const name = recall("reader");
  if (name) return start(name);
  element("welcome").hidden = false;
  element("reader").focus();
}

element("welcome").onsubmit = (event) => {
  event.preventDefault();
  start(element("reader").value.trim());
};
element("previous").onclick = () => openPair(work.pair - 1);
element("next").onclick = () => openPair(work.pair + 1);
element("save").onclick = save;
element("leave").onclick = () => {
  remember("reader", null);
  location.reload();
};
questions.forEach((question, n) => {
  for (const button of question.querySelectorAll("button")) button.onclick = () => answer(n, button.value);
});
document.addEventListener("keydown", (event) => {
  if (!work || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("input[type=number]")) {
    if (event.key === "Enter") event.target.blur();
    return;
  }
  const key = event.key.toLowerCase();
  const better = { a: "A", b: "B", s: "same" }[key];
  if (/^[1-5]$/.test(key)) answer(asked < BETTER ? asked : 0, key);
  else if (better) answer(BETTER, better);
  else if (key === "enter") goOn();
  else if (key === "arrowleft") openPair(work.pair - 1);
  else if (key === "arrowright") openPair(work.pair + 1);
  else return;
  event.preventDefault();
});
// With the page open twice, the older tab must not write its answers over the newer ones.
addEventListener("storage", () => {
  const answers = work && recall(`work of ${reader}`)?.answers;
  if (answers) work.answers = answers;
});
// Chromium may show a file's storage as empty, or even lose it, if it is touched while the page loads.
addEventListener("load", () => setTimeout(resume, SETTLING_MS));
