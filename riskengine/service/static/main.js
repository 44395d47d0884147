// Ties the inputs to the answers. Any change starts a new turn, and only that turn's answers show.
import * as api from "./api.js";
import { Book } from "./book.js";
import { MOST_POSITIONS, showDetails } from "./details.js";
import { chosen, sentence } from "./format.js";
import { clearHedges, sayOfHedges, showHedges } from "./hedges.js";
import { showMargin } from "./margin.js";
import { Trades } from "./trades.js";

const { byId, counted, make, number } = Page;
const [PAUSE_MS, POLL_MS] = [150, 3000];
const HEADLINE = ["margin", "glance", "unpriced", "fallbacks-section"];
const book = new Book(changed);
const trades = new Trades(changed);

let service = null; // the last answer of /health, or null while there is no way in
let turn = 0;
let timer = 0;
let result = null; // this turn's what-if, once it has come
let untraded = { key: "" }; // the details of the book alone, which trades do not change
let queue = Promise.resolve();

const question = () => ({ ...book.fields, rules: chosen("rules"), trades: trades.list });

function changed() {
  turn += 1;
  setResult(null);
  setStatus(trades.typing ? "Out of date: finish the symbol" : "Updating…", "caution");
  setStale(true, ...HEADLINE, "details");
  clearHedges();
  clearTimeout(timer);
  timer = setTimeout(() => ifCurrent(refresh, fail), PAUSE_MS);
}

// Run work(ask). Once its turn is over, ask throws, and neither its answers nor its errors show.
async function ifCurrent(work, failed) {
  const own = turn;
  const over = () => own !== turn;
  async function ask(name, fields = {}, read = (response) => response.json()) {
    const post = () => (over() ? Promise.reject() : api.post(name, { ...question(), ...fields }));
    const response = await post().catch(async (error) => {
      if (error?.status !== 410 || over()) throw error;
      await book.resend();
      return post();
    });
    const answer = await read(response);
    if (!over() && answer.fingerprint && answer.fingerprint !== service.fingerprint) {
      changed(); // a new model has come, and answers of two must not stand side by side
      await checkService();
    }
    if (over()) throw null;
    return answer;
  }
  try {
    await work(ask);
  } catch (error) {
    if (!over()) failed(error);
  }
}

async function refresh(ask) {
  const asked = question();
  const traded = asked.trades.length > 0;
  if (!service) return showBlank("Not connected", "Figures will show when the service can be reached.");
  if (book.failed) return showBlank("The book could not be read", "The reason is beside it.");
  if (book.unread) return showBlank("Reading the book…", "");
  if (trades.typing) return;
  if (trades.garbled) return showBlank("A trade needs mending", "The reason is beside it.");
  if (!asked.book && !traded) {
    return showBlank("See what a trade does to margin", "Upload or paste a book and add trades to it, or start from trades alone. Nothing is saved.");
  }
  if (byId("figures").hidden) showBlank("Pricing the book…", "");

  const answer = await ask("what-if");
  const [account] = answer.accounts;
  showFigures(true);
  showMargin(account, traded, answer.rules);
  trades.showUnpriced(account.after.unpriced);
  setStale(false, ...HEADLINE);
  setResult(answer);
  setStatus(account.after.complete ? "Up to date" : "Incomplete", account.after.complete ? "gain" : "loss");
  await queueDetails(ask);
}

// These take longer, so quick edits wait in line, and are skipped once they are overtaken.
function queueDetails(ask) {
  const own = turn;
  const details = queue.then(() => own === turn && refreshDetails(ask, own));
  queue = details.catch(() => {});
  return details;
}

async function refreshDetails(ask, own) {
  const asked = question();
  const view = chosen("parts-view");
  const largest = view === "positions" ? MOST_POSITIONS : 0;
  const account = async (name, fields) => (await ask(name, fields)).accounts[0];
  const side = async (explained, stress) => {
    [explained, stress] = await Promise.all([explained, stress]);
    return { ...explained, stress };
  };
  const traded = asked.trades.length > 0;
  const key = JSON.stringify([asked.book, asked.account, asked.rules, service.fingerprint]);
  if (untraded.key !== key || (!traded && largest && !untraded.side.positions.length)) {
    // With no book, a trade of nothing gives the empty account.
    const none = { trades: asked.book ? [] : [{ symbol: "$USD", quantity: 0 }] };
    untraded = { key, side: await side(account("explain", { ...none, largest: traded ? 0 : largest }), account("stress", none)) };
  }
  const before = untraded.side;
  // Stress P&L adds up, so the trades are stressed alone.
  const stressed = async () => {
    const grid = await account("stress", { book: null, account: null, positions: [] });
    return { ...grid, pnl: grid.pnl.map((row, v) => row.map((pnl, p) => pnl + before.stress.pnl[v][p])) };
  };
  const after = traded ? await side(account("explain", { largest }), stressed()) : before;
  if (own !== turn || view !== chosen("parts-view")) return;
  showDetails([before, after], service.horizon);
  setStale(false, "details");
}

function fail(error) {
  setResult(null);
  turn += 1; // answers still on their way must not bring the figures back
  if (trades.showError(error)) showBlank("A trade needs mending", "The reason is beside it.");
  else showBlank("No figures", sentence(error.message), make("button", { onclick: changed }, "Try again"));
}

function showBlank(title, text, action) {
  showFigures(false);
  byId("blank-title").textContent = title;
  byId("blank-text").replaceChildren(text, ...(action ? [" ", action] : []));
}

function showFigures(shown) {
  byId("blank").hidden = shown;
  byId("figures").hidden = byId("glance").hidden = !shown;
}

function setStale(stale, ...ids) {
  for (const id of ids) byId(id).ariaBusy = stale;
}

function setStatus(text, tone) {
  Object.assign(byId("status"), { textContent: text, className: `badge ${tone}` });
}

function setResult(answer) {
  result = answer;
  for (const button of document.querySelectorAll("#downloads button, #find-hedges")) button.disabled = !answer;
}

function save(name, content) {
  const link = make("a", { href: URL.createObjectURL(content), download: name.replace(".", `-${result.date}.`) });
  link.click();
  URL.revokeObjectURL(link.href);
}

function saveTable(name, route) {
  // The mark at the start tells Excel that the text is UTF-8.
  const work = async (ask) => save(name, new Blob(["\ufeff", await ask(route, {}, (response) => response.blob())]));
  return ifCurrent(work, fail);
}

async function findHedges(ask) {
  sayOfHedges("Searching the listed contracts…");
  const answer = await ask("hedge", { max_trades: Number(byId("max-trades").value) });
  showHedges(answer.accounts[0], (found) => trades.add(found));
}

async function checkService() {
  const health = await api.health().catch(() => null);
  const was = service;
  service = health?.authorised ? health : null;
  byId("sign-in").hidden = !health || health.authorised;
  showService(health);
  if (was?.fingerprint === service?.fingerprint) return;
  book.mostBytes = service ? service.limits.file_mb * 1e6 : Infinity;
  if (service) book.retry();
  trades.describe();
  changed();
}

function showService(health) {
  const notes = { waiting: "Figures are from the model above.", failed: "A new model could not be loaded, so figures are from the model above." };
  const text = !health ? "The service does not answer. Trying again…" : notes[health.status] && `${notes[health.status]} ${health.detail}`;
  byId("service-note").hidden = !text;
  if (text && byId("service-note").textContent !== text) byId("service-note").textContent = text;
  if (!health) return;
  const date = new Date(health.date).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
  const facts = [`Model of ${date}`, `${number(health.scenarios)} scenarios over ${counted(health.horizon, "trading day")}`, "amounts in dollars"];
  byId("model").textContent = facts.join(" · ");
}

async function watchService() {
  await checkService();
  setTimeout(watchService, POLL_MS);
}

byId("rules").onchange = changed;
byId("parts-view").onchange = () => {
  setStale(true, "details");
  if (result) ifCurrent(queueDetails, fail);
};
byId("find-hedges").onclick = () => ifCurrent(findHedges, (error) => sayOfHedges(sentence(error.message), "fault"));
byId("save-result").onclick = () => saveTable("what-if.csv", "what-if.csv");
byId("save-positions").onclick = () => saveTable("positions.csv", "explain.csv");
byId("save-json").onclick = () => save("what-if.json", new Blob([JSON.stringify({ ...result, trades: trades.list }, null, 2)]));
byId("sign-in").onsubmit = async (event) => {
  event.preventDefault();
  // A header cannot hold other characters, and no token has them.
  api.useToken(byId("token").value.replace(/[^!-~]/g, ""));
  await checkService();
  byId("token-error").textContent = service ? "" : "That is not the token.";
  if (service) (byId("token").value = ""), byId("upload").focus();
};
changed();
watchService();
