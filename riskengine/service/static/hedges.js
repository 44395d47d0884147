// The hedges that the service proposes for the book with its trades.
import { dollars, note, signed } from "./format.js";

const { byId, make, number, table } = Page;

export const sayOfHedges = (text, className = "note") => byId("hedges").replaceChildren(make("p", { className }, text));

export const clearHedges = () => sayOfHedges("The few listed trades that cut margin most for their cost.");

export function showHedges({ trades, saving, cost, premium, before, after }, add) {
  if (!trades.length) return sayOfHedges("No listed trade was found that is worth its cost.");
  const verb = saving > 0 ? "Cuts" : "Raises";
  const verdict = make("strong", { className: saving > 0 ? "gain" : "loss" }, `${verb} margin by ${dollars(Math.abs(saving))}`);
  const rows = trades.map((trade) => [trade.symbol, signed(trade.quantity), number(trade.price, 2)]);
  const scored = `From ${dollars(before.initial_margin)} to ${dollars(after.initial_margin)} on fresh scenarios, which the search never saw.`;
  const spread = trades.some((trade) => trade.cost_source === "assumed") ? "assumed spread" : "spread";
  const paid = `The trades ${premium < 0 ? "bring in" : "take"} ${dollars(Math.abs(premium))} of cash. `;
  byId("hedges").replaceChildren(
    make("p", {}, verdict, ` for ${dollars(cost)} of ${spread}`),
    table(["Trade", "Quantity", "Price"], rows),
    note(paid, scored, " The page’s own figures will differ by sampling noise."),
    make("button", { id: "add-hedges", onclick: () => add(trades) }, "Add to trades"),
  );
}
