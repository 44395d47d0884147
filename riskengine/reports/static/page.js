// Parts that pages build in the browser. Strings are always added as text, never as markup.
const Page = (() => {
  const LISTED_ROWS = 12;

  function make(tag, properties = {}, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  function number(value, digits = 0) {
    if (value === null || value === undefined) return "–";
    const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    const text = Math.abs(value).toLocaleString("en-US", style);
    return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
  }

  const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

  // The first columns are words, and the rest are figures.
  function table(headings, rows, textColumns = 1) {
    const row = (tag, cells) =>
      make("tr", {}, ...cells.map((c, i) => make(tag, { className: i < textColumns ? "" : "n" }, c)));
    const head = make("thead", {}, row("th", headings));
    const body = make("tbody", {}, ...rows.map((cells) => row("td", cells)));
    return make("div", { className: "scroll" }, make("table", {}, head, body));
  }

  // Buttons that page through a list. show(items) gets each page; set(items) starts a new list.
  function pager(size, show) {
    let items = [];
    let start = 0;
    const place = make("span");
    const back = make("button", { onclick: () => go(start - size) }, "Previous");
    const next = make("button", { onclick: () => go(start + size) }, "Next");
    const element = make("div", { className: "pager" }, place, back, next);
    function go(first) {
      start = first;
      const stop = Math.min(start + size, items.length);
      const range = `${number(start + 1)} to ${number(stop)} of ${number(items.length)}`;
      place.textContent = items.length ? range : "Nothing matches";
      back.disabled = start === 0;
      next.disabled = stop === items.length;
      element.hidden = items.length > 0 && items.length <= size;
      show(items.slice(start, stop));
    }
    return { element, set: (all) => ((items = all), go(0)) };
  }

  const matches = (text, search) => text.toLowerCase().includes(search.value.trim().toLowerCase());

  // Rows of text, however many: a page at a time, with a search if there is more than one.
  function listing(headings, rows) {
    const held = make("div");
    const pages = pager(LISTED_ROWS, (page) => held.replaceChildren(table(headings, page, Infinity)));
    const search = make("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
    search.oninput = () => pages.set(rows.filter((cells) => matches(cells.join(" "), search)));
    const controls = make("div", { className: "controls", hidden: rows.length <= LISTED_ROWS }, search);
    pages.set(rows);
    return make("div", { className: "listing" }, controls, held, pages.element);
  }

  // What the packed_json filter wrote into the script tag of this id.
  async function data(id) {
    const held = JSON.parse(document.getElementById(id).textContent);
    if (typeof held !== "string") return held;
    const packed = await fetch(`data:application/gzip;base64,${held}`);
    return new Response(packed.body.pipeThrough(new DecompressionStream("gzip"))).json();
  }

  const byId = (id) => document.getElementById(id);
  return { byId, counted, data, listing, make, matches, number, pager, table };
})();
