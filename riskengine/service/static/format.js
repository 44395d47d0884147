const { make, number } = Page;

export const signed = (value) => (Math.round(value) > 0 ? "+" : "") + number(value);

export const dollars = (value) => number(value).replace(/^−?/, "$&$$");

export const percent = (share, digits = 0) => `${share > 0 ? "+" : ""}${number(100 * share, digits)}%`;

export function compact(value) {
  const style = { notation: "compact", minimumSignificantDigits: 3, maximumSignificantDigits: 3 };
  return Math.abs(value) < 1000 ? number(value) : value.toLocaleString("en-US", style).replace("-", "−").replace("K", "k");
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

// A rise in margin is bad news, and a fall good.
export const tone = (rise) => (Math.abs(rise) < 0.5 ? "" : rise > 0 ? "loss" : "gain");

export const note = (...text) => make("p", { className: "note" }, ...text);

export const chosen = (id) => Page.byId(id).querySelector(":checked").value;
