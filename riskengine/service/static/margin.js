// The headline: margin before and after, its charges, and what it left out.
import { dollars, percent, signed, tone } from "./format.js";

const { byId, counted, listing, make, number, table } = Page;
const CHARGES = { base: "Base: ES 99%", dependence: "Dependence", concentration: "Concentration" };
const MOST_LISTED = 200;

export function showMargin({ before, after, change, changes }, traded, rules) {
  byId("initial-margin").textContent = dollars(after.initial_margin);
  const rose = change / before.initial_margin;
  const share = before.initial_margin > 0 ? ` (${percent(rose, Math.abs(rose) < 0.01 ? 2 : 1)})` : "";
  const rise = make("strong", { className: tone(change) }, (change >= 0.5 ? "+" : "") + dollars(change) + share);
  const words = traded ? [rise, ` from ${dollars(before.initial_margin)}`] : ["The book as it stands, with no trades"];
  byId("change").replaceChildren(...words);
  // On a narrow screen the figures are far below the trades, so this line stands beside them.
  const label = after.complete ? "Initial margin" : "Margin (incomplete)";
  const glanced = make("strong", { className: tone(change) }, traded ? signed(change) : "");
  byId("glance").replaceChildren(label, make("strong", {}, dollars(after.initial_margin)), glanced);
  showStacks(traded ? { Before: before, After: after } : { Book: after }, rules);
  showCharges(before, after, changes, traded);
  showOmissions(after);
}

function showStacks(sides, rules) {
  const most = Math.max(1, ...Object.values(sides).map((side) => side.initial_margin));
  const cells = Object.entries(sides).flatMap(([label, side]) => {
    // OCC's rules add only the greater of the two add-ons.
    const greater = side.dependence >= side.concentration ? "dependence" : "concentration";
    const names = { stans: Object.keys(CHARGES), occ: ["base", greater], tims: ["initial_margin"] }[rules];
    const parts = names.map((name) => make("span", { className: name, style: `width: ${(100 * side[name]) / most}%` }));
    return [make("span", { className: "note" }, label), make("div", { className: "stacked" }, ...parts)];
  });
  byId("stacks").replaceChildren(...cells);
}

function showCharges(before, after, changes, traded) {
  const labels = { ...CHARGES, initial_margin: "Initial margin", liquidation: "Liquidation" };
  Object.assign(labels, { market_value: "Less market value", total_requirement: "Total requirement" });
  if (after.collateral) Object.assign(labels, { collateral: "Collateral", excess: "Excess" });
  const names = Object.keys(labels).filter((name) => name in after);
  const rows = names.map((name) => {
    const label = make("span", {}, name in CHARGES ? make("i", { className: `swatch ${name}` }) : "", labels[name]);
    const className = name in CHARGES || name === "initial_margin" ? tone(changes[name]) : "";
    const change = make("span", { className }, signed(changes[name]));
    return traded ? [label, number(before[name]), number(after[name]), change] : [label, number(after[name])];
  });
  const shown = table(traded ? ["", "Before", "After", "Change"] : ["", "Book"], rows);
  shown.querySelectorAll("tbody tr").forEach((row, i) => {
    row.classList.toggle("total", ["initial_margin", "total_requirement"].includes(names[i]));
  });
  byId("charges").replaceChildren(shown);
}

function showOmissions({ unpriced, fallbacks }) {
  const items = unpriced.slice(0, MOST_LISTED).map((u) => make("li", {}, make("code", {}, u.symbol), `: ${u.reason}`));
  if (unpriced.length > MOST_LISTED) items.push(make("li", {}, "The result’s download lists the rest."));
  const lead = ` The figures leave out ${counted(unpriced.length, "position")} that could not be valued.`;
  byId("unpriced").replaceChildren(make("strong", {}, "Incomplete."), lead, make("ul", {}, ...items));
  byId("unpriced").hidden = !unpriced.length;
  byId("fallbacks-section").hidden = !fallbacks.length;
  byId("fallbacks-title").textContent = `Fallbacks and checks that bear on this account (${number(fallbacks.length)})`;
  byId("fallbacks").replaceChildren(listing(["Symbol", "Note"], fallbacks.map((n) => [n.symbol || "All", n.message])));
}
