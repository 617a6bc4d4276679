// Asks for the parts that have changed, and says so loudly when no answer comes.

const EVERY_MS = 1000;
const PATIENCE_MS = 3000;
const { dataset } = document.body;
let heardAt = Date.now();

async function refresh() {
  const query = new URLSearchParams(location.search);
  query.set("since", dataset.since);
  const response = await fetch(`changes?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const changes = await response.json();
  if (changes.reload) return location.reload();
  for (const [id, html] of Object.entries(changes.parts)) {
    document.getElementById(id).innerHTML = html;
  }
  document.title = changes.title;
  dataset.tone = changes.tone;
  dataset.since = changes.since;
  heardAt = Date.now();
}

function showSilence() {
  const seconds = Math.round((Date.now() - heardAt) / 1000);
  const span = seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`;
  document.getElementById("lost-for").textContent = span;
  document.title = "NO CONTACT · Quotekeeper";
  dataset.tone = "lost";
}

async function keepCurrent() {
  await refresh().catch(showSilence);
  document.getElementById("lost").hidden = dataset.tone !== "lost";
  setTimeout(keepCurrent, EVERY_MS);
}

keepCurrent();
