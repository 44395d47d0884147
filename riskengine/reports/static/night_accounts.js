// The table of accounts, and the detail of the one chosen. notice(row) gives [symbol, message].
function showAccounts(accounts, notice) {
  const { byId, counted, listing, make, number } = Page;
  const table = byId("account-table");
  const rows = new Map([...table.tBodies[0].rows].map((row, i) => [accounts[i], row]));
  const fallbacks = byId("account-fallbacks");
  let chosen = accounts[0];

  function setUpTable() {
    const [search, onlyIncomplete] = [byId("account-search"), byId("only-incomplete")];
    const order = [...accounts];
    const pages = Page.pager(Number(table.dataset.rows), (page) => {
      rows.forEach((row, account) => row.classList.toggle("off", !page.includes(account)));
    });
    const wanted = (a) =>
      (!search || Page.matches(a.account, search)) && (!onlyIncomplete?.checked || a.unpriced.length);
    const refresh = () => pages.set(order.filter(wanted));

    function sortBy(heading) {
      const key = heading.dataset.key;
      const rising = heading.hasAttribute("aria-sort")
        ? heading.getAttribute("aria-sort") === "descending"
        : key === "account";
      table.querySelector("[aria-sort]").removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      // Figures that the table leaves blank go last, whichever the direction.
      const blank = (a) => a[key] === null || (key === "excess" && !a.collateral);
      const compare = (a, b) => (key === "account" ? a.localeCompare(b) : a - b);
      order.sort((a, b) => blank(a) - blank(b) || (rising ? 1 : -1) * compare(a[key], b[key]));
      table.tBodies[0].replaceChildren();
      order.forEach((account) => table.tBodies[0].append(rows.get(account)));
      refresh();
    }

    table.querySelectorAll("[data-key]").forEach((th) => (th.onclick = () => sortBy(th)));
    rows.forEach((row, account) => {
      row.onclick = () => {
        choose(account);
        byId("account").scrollIntoView({ block: "nearest" });
      };
    });
    [search, onlyIncomplete].forEach((control) => control?.addEventListener("input", refresh));
    table.parentElement.after(pages.element);
    refresh();
  }

  function charges(a) {
    const lines = [
      ["Base: ES 99%", a.base],
      ["Dependence", a.dependence],
      ["Concentration", a.concentration],
      ["Initial margin", a.initial_margin, "total"],
      ["Liquidation cost", a.liquidation],
      ["Less market value", a.market_value],
      [a.total_requirement < 0 ? "Requirement (a credit)" : "Total requirement", a.total_requirement, "total"],
      ...(a.collateral ? [["Collateral", a.collateral]] : []),
      ...(a.collateral ? [["Excess", a.excess, a.excess < 0 ? "total loss" : "total"]] : []),
      ["VaR 99%", a.var_99],
      ["Standard error of base", a.standard_error],
    ];
    return lines
      .filter(([, value]) => value !== undefined)
      .map(([name, value, className = ""]) =>
        make("div", { className }, make("dt", {}, name), make("dd", {}, number(value))),
      );
  }

  function histogram(a) {
    const [low, high] = a.range;
    const width = (high - low) / a.counts.length;
    const x = a.counts.map((_, i) => low + (i + 0.5) * width);
    const marks = [
      ["VaR", a.var_99, "--loss", "dot"],
      ["ES", a.base, "--loss", "solid"],
      ["Margin", a.initial_margin, "--ink", "solid"],
    ].filter(([, loss]) => loss > 0);
    const start = Math.min(low, -a.initial_margin) - 2 * width;
    const upright = { yref: "paper", y0: 0, y1: 1 };
    const tail = { type: "rect", x0: start, x1: -a.var_99, fillcolor: "--loss-wash", layer: "below" };
    const lines = marks.map(([name, loss, color, dash]) => ({
      ...{ type: "line", x0: -loss, x1: -loss, ...upright, line: { color, dash, width: 1.3 } },
      ...{ name: `${name} ${number(loss)}`, showlegend: true },
    }));
    const inTail = (pnl) => a.var_99 > 0 && pnl <= -a.var_99;
    const bars = {
      ...{ type: "bar", x, y: a.counts, showlegend: false },
      marker: { color: x.map((pnl) => (inTail(pnl) ? "--loss" : "--faint")) },
      hovertemplate: "%{y:,} scenarios near %{x:,.0f}<extra></extra>",
    };
    const scale = byId("log-scale").checked ? { type: "log", dtick: 1 } : { type: "linear" };
    const layout = {
      ...{ height: 290, bargap: 0.1, showlegend: true },
      xaxis: { range: [start, Math.max(high, 0) + width], showgrid: false },
      yaxis: { title: { text: "Scenarios" }, ...scale },
      shapes: [...(a.var_99 > 0 ? [{ ...tail, ...upright, line: { width: 0 } }] : []), ...lines],
    };
    return { data: [bars], layout };
  }

  function drivers(a) {
    if (!a.drivers.length) return make("p", { className: "note" }, "Nothing here moves with the market.");
    const rest = a.base - a.drivers.reduce((sum, [, part]) => sum + part, 0);
    const others = a.base > 0 && Math.abs(rest) > Math.max(a.drivers.length, 1e-4 * a.base);
    const parts = [...a.drivers, ...(others ? [["All others", rest, null]] : [])];
    const largest = Math.max(...parts.map(([, part]) => Math.abs(part)), 1);
    const cells = parts.map(([group, part, alone]) => {
      const bar = make("span", { className: part < 0 ? "bar hedge" : "bar" });
      bar.style.setProperty("--share", `${(100 * Math.abs(part)) / largest}%`);
      return [group, bar, number(part), number(alone)];
    });
    return Page.table(["Underlying", "", "In base", "Alone"], cells, 2);
  }

  function listFallbacks() {
    let row = 0;
    const cells = fallbacks.open ? chosen.fallbacks.map((step) => notice((row += step))) : [];
    fallbacks.lastElementChild.replaceChildren(listing(["Symbol", "Notice"], cells));
  }

  function choose(account) {
    rows.get(chosen).classList.remove("selected");
    rows.get((chosen = account)).classList.add("selected");
    byId("account-name").textContent = account.account;
    const left = counted(account.unpriced.length, "position");
    const warning = make("p", { className: "banner loss" }, `Incomplete: these figures leave out ${left}.`);
    byId("account-unpriced").hidden = !account.unpriced.length;
    byId("account-unpriced").replaceChildren(warning, listing(["Position", "Why"], account.unpriced));
    const falls = ([group, value, loss]) =>
      make("p", { className: "banner loss" },
        `Wrong-way collateral: ${group}, worth ${number(value)}, loses ${number(loss)} in the positions' worst 1% of scenarios.`);
    byId("account-wrong-way").replaceChildren(...account.wrong_way.map(falls));
    byId("charges").replaceChildren(...charges(account));
    byId("distribution").hidden = byId("drivers").hidden = !account.counts;
    if (account.counts) {
      // Where one bar holds most scenarios, only a log scale shows the tail.
      const total = account.counts.reduce((sum, count) => sum + count);
      byId("log-scale").checked = Math.max(...account.counts) > 0.25 * total;
      Charts.draw(byId("histogram"), histogram(account));
      byId("driver-table").replaceChildren(drivers(account));
    }
    fallbacks.hidden = !account.fallbacks.length;
    fallbacks.firstElementChild.textContent =
      `Fallbacks and checks that bear on this account (${number(account.fallbacks.length)})`;
    listFallbacks();
  }

  setUpTable();
  choose(chosen);
  fallbacks.ontoggle = listFallbacks;
  byId("log-scale").oninput = () => Charts.draw(byId("histogram"), histogram(chosen));
  const unpriced = accounts.flatMap((a) => a.unpriced.map((entry) => [a.account, ...entry]));
  byId("unpriced-table")?.append(listing(["Account", "Position", "Why"], unpriced));
}
