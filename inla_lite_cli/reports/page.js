// What every page has: a button that copies the code, and a sign on whatever scrolls sideways.

const byId = (name) => document.getElementById(name);

function element(tag, text = "", more = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, more);
}

if (byId("copy")) {
  byId("copy").hidden = false;
  byId("copy").addEventListener("click", async () => {
    const code = document.querySelector("#code code");
    getSelection().selectAllChildren(code);
    // Some browsers give the page of a file no clipboard.
    const written = navigator.clipboard?.writeText(code.textContent) ?? Promise.reject();
    const isCopied = await written.then(() => true, () => document.execCommand("copy"));
    byId("copied").textContent = isCopied ? "Copied." : "The code is selected. Press Ctrl+C to copy it.";
  });
}

addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((folded) => (folded.open = true)));

for (const box of document.querySelectorAll(".wide")) {
  const sign = element("p", "Scroll sideways for the rest \u2192", { className: "small sideways", hidden: true });
  box.before(sign);
  const observer = new ResizeObserver(() =>
    requestAnimationFrame(() => {
      sign.hidden = box.scrollWidth <= box.clientWidth + 1;
      box.tabIndex = sign.hidden ? -1 : 0;
    }),
  );
  for (const each of [box, box.firstElementChild]) observer.observe(each);
}
