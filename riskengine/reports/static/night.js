Page.data("night-data").then(({ accounts, notices, surfaces }) => {
  const field = (name, row) => notices[name].texts[notices[name].codes[row]];
  const notice = (row) => [field("symbol", row) || "All", field("message", row)];

  for (const kind of document.querySelectorAll(".kinds details")) {
    const [start, stop] = [Number(kind.dataset.start), Number(kind.dataset.stop)];
    const rows = () => Array.from({ length: stop - start }, (_, i) => notice(start + i));
    const fill = () => kind.append(Page.listing(["Symbol", "Notice"], rows()));
    kind.addEventListener("toggle", fill, { once: true });
  }
  if (accounts.length) showAccounts(accounts, notice);
  if (surfaces.length) showSurfaces(surfaces);
});
