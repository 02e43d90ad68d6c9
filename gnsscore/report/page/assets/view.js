// The dashboard: each step has its own address, and is fetched in place, so that plotly.js loads only once.
"use strict";

let newest = 0;
let timer = null;

async function start() {
  figures = JSON.parse(await unpack("packed-figures"));
  for (const chosen of document.querySelectorAll(".controls [aria-current]")) {
    chosen.parentElement.scrollLeft = chosen.offsetLeft - chosen.parentElement.clientWidth / 2;
  }
  refreshLater();
  await drawShown();
}

function refreshLater() {
  clearTimeout(timer);
  const seconds = Number(document.body.dataset.refresh);
  if (seconds) timer = setTimeout(() => (document.hidden ? refreshLater() : show(location.href)), seconds * 1000);
}

async function show(address) {
  const turn = ++newest;
  const answer = await fetch(address).catch(() => null);
  const text = await answer?.text().catch(() => null);
  if (turn !== newest) return;
  if (!answer?.ok || !text) return complain(text ?? "The server does not answer. What you see may be old.");

  const kindOf = (url) => new URL(url).pathname.split("/")[2];
  const elsewhere = kindOf(address) !== kindOf(location.href);
  if (address !== location.href) history.pushState(null, "", address);
  const page = new DOMParser().parseFromString(text, "text/html");
  const [top, old] = [scrollY, [...document.querySelectorAll(".plot")]];
  document.title = page.title;
  document.body.replaceWith(page.body);
  scrollTo(0, elsewhere ? 0 : top);
  old.forEach((plot) => Plotly.purge(plot));
  await start();
}

function complain(text) {
  Object.assign(document.getElementById("trouble"), { textContent: text, hidden: false });
  document.body.classList.remove("busy");
  refreshLater();
}

function go(address) {
  document.body.classList.add("busy");
  delete document.body.dataset.drawn;
  show(new URL(address, location.href).href);
}

// A zoom along time asks the server for that range, which it gives in finer detail.
function followZoom(change) {
  const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (!ends.every((end) => typeof end === "string")) return;
  const address = new URL(location.href);
  const [from, to] = ends.map((end) => (end + " 00:00:00".slice(end.length - 10)).slice(0, 19).replace(" ", "T"));
  address.searchParams.set("from", from);
  address.searchParams.set("to", to);
  go(address);
}

whenDrawn = (plot, showsRange) => {
  if (showsRange && document.querySelector("input[name=from]")) plot.on("plotly_relayout", followZoom);
  plot.on("plotly_click", ({ points: [point] }) => {
    const name = [point.x, point.y].find((label) => /^[A-Z]\d\d$/.test(label));
    if (name) go(document.body.dataset.satellite.replace("{}", name));
  });
};

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  const isView = link && /^\/clocks\/($|satellite\/|constellation\/)/.test(link.getAttribute("href"));
  if (!isView || link.hasAttribute("download") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.href);
});
document.addEventListener("submit", (event) => {
  event.preventDefault();
  go(`?${new URLSearchParams(new FormData(event.target))}`);
});
addEventListener("popstate", () => go(location.href));
start();
