// The table of named places, which can be searched and sorted.

// `onChoose` gets the number of a row. The result takes the names, and columns of { label, value(row), text(row) }.
function tableOf(onChoose) {
  const fewest = 10;
  let table, sortedBy, isFalling;
  let most = fewest;
  const folded = (words) => words.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const collator = new Intl.Collator("en", { numeric: true });

  function button(words, onClick) {
    const made = element("button", words, { className: "link" });
    made.addEventListener("click", onClick);
    return made;
  }

  function heading(label, at) {
    const cell = element("th", "", { scope: "col" });
    if (at === sortedBy) cell.setAttribute("aria-sort", isFalling ? "descending" : "ascending");
    cell.append(
      button(label, () => {
        [sortedBy, isFalling] = [at, at === sortedBy ? !isFalling : at > 0];
        show();
        byId("listing").tHead.querySelectorAll("button")[at].focus({ preventScroll: true });
      }),
    );
    return cell;
  }

  function compare(one, other) {
    const sign = isFalling ? -1 : 1;
    if (sortedBy === 0) return sign * collator.compare(table.names[one], table.names[other]);
    const [first, second] = [one, other].map(table.columns[sortedBy - 1].value);
    return Number.isNaN(first) - Number.isNaN(second) || sign * (first - second) || 0;
  }

  function show() {
    const { title, names, columns } = table;
    const sought = folded(byId("search").value.trim());
    const found = [...names.keys()].filter((row) => !sought || folded(names[row]).includes(sought)).sort(compare);
    const head = element("tr");
    head.append(...[title, ...columns.map((column) => column.label)].map(heading));
    byId("listing").tHead.replaceChildren(head);
    const lines = found.slice(0, most).map((row) => {
      const [line, name] = [element("tr"), element("th", "", { scope: "row" })];
      name.append(button(names[row], () => onChoose(row)));
      line.append(name, ...columns.map((column) => element("td", column.text(row))));
      return line;
    });
    byId("listing").tBodies[0].replaceChildren(...lines);
    byId("listed").textContent = found.length ? `Showing ${counted(lines.length)} of ${counted(found.length)}.` : "No name matches.";
    byId("more").hidden = found.length <= most;
  }

  byId("search").addEventListener("input", show);
  byId("more").addEventListener("click", () => ((most *= 4), show()));
  return (given) => {
    if (given.part !== table?.part || given.columns.length !== table.columns.length) {
      [sortedBy, isFalling, most] = [Math.min(1, given.columns.length), !given.lowIsWorst, fewest];
    }
    table = given;
    show();
  };
}
