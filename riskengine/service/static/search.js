// A symbol field with a list of matches under it. Arrows move, Enter takes, Escape closes.
import * as api from "./api.js";

const { make, number } = Page;
const PAUSE_MS = 80;
let fields = 0;

export function withSearch(input, picked) {
  const list = make("ul", { id: `matches-${++fields}`, role: "listbox", ariaLabel: "Matches", hidden: true, tabIndex: -1 });
  let [matches, active, timer] = [[], -1, 0];
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: false });
  input.setAttribute("aria-controls", list.id);

  function show(found, first = -1) {
    matches = found;
    list.replaceChildren(...found.map(option));
    list.hidden = !found.length;
    input.ariaExpanded = found.length > 0;
    highlight(first);
  }

  function option(match, i) {
    // On mousedown, since a click would first take the focus and close the list.
    const onmousedown = (event) => (event.preventDefault(), take(match));
    const price = make("span", {}, number(match.price, 2));
    const about = make("span", { className: "note" }, match.description);
    return make("li", { id: `${list.id}-${i}`, role: "option", onmousedown }, make("strong", {}, match.symbol), price, about);
  }

  function highlight(i) {
    active = i;
    [...list.children].forEach((item, j) => (item.ariaSelected = j === i));
    input.setAttribute("aria-activedescendant", list.children[i]?.id ?? "");
    list.children[i]?.scrollIntoView({ block: "nearest" });
  }

  function close() {
    clearTimeout(timer);
    timer = 0;
    show([]);
  }

  function take(match) {
    close();
    if (match) input.value = match.symbol;
    picked();
  }

  function look() {
    const text = input.value;
    highlight(-1);
    clearTimeout(timer);
    const own = (timer = setTimeout(async () => {
      // A search that fails only suggests nothing: the trade itself is checked when it is priced.
      const found = await api.search(text).catch(() => []);
      // Words describe a contract, so Enter takes the best. A symbol stands as it was typed.
      const words = /\S\s+\S/.test(text) && !/\d{6}|\//.test(text);
      if (own === timer) show(found, words ? 0 : -1);
    }, PAUSE_MS));
  }

  input.addEventListener("input", look);
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && !matches.length) look();
    else if (step) highlight((Math.max(active, step < 0 ? 0 : -1) + step + matches.length) % matches.length);
    else if (event.key === "Enter") take(matches[active]);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });
  return make("div", { className: "search" }, input, list);
}
