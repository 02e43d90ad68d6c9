"use strict";

const AXIS = {
  automargin: true, ticklabelstandoff: 3, gridcolor: "#e9edf2", linecolor: "#c8d0da", zerolinecolor: "#c8d0da",
  title: { standoff: 8, font: { size: 12 } },
};
const LOOK = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#3d4857" },
  margin: { l: 52, r: 12, t: 8, b: 28 },
  legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", tracegroupgap: 0, itemwidth: 30 },
  hoverlabel: { bgcolor: "#fff", align: "left", font: { color: "#18222f" } },
  xaxis: AXIS,
  yaxis: AXIS,
};
const CONTROLS = {
  responsive: true, displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

let figures = null;

async function unpack(id) {
  const bytes = Uint8Array.from(atob(document.getElementById(id).textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

// Only what is shown gets drawn, so a hundred satellites cost no more than one.
async function drawShown() {
  if (!figures) return;
  document.body.dataset.drawn = "no";
  for (const plot of document.querySelectorAll(".plot")) {
    if (!plot.offsetParent) continue;
    if (plot.data) {
      if (plot.clientWidth !== plot.drawnWidth) await Plotly.Plots.resize(plot);
    } else {
      const { data, layout } = figures[plot.dataset.figure];
      await Plotly.newPlot(plot, data, { template: { layout: LOOK }, ...layout }, CONTROLS);
      plot.on("plotly_click", ({ points: [point] }) => openSatellite([point.x, point.y, point.data.name]));
      await new Promise((resume) => setTimeout(resume));
    }
    plot.drawnWidth = plot.clientWidth;
  }
  document.body.dataset.drawn = "yes";
}

function choose(subject, value) {
  for (const choice of document.querySelectorAll(".choice")) {
    const options = [...choice.querySelectorAll(":scope > .option")];
    if (choice.dataset.subject !== subject || !options.some((o) => o.dataset.option === value)) continue;
    for (const option of options) option.hidden = option.dataset.option !== value;
    for (const button of choice.querySelectorAll(":scope > .buttons > button")) {
      button.setAttribute("aria-pressed", button.value === value);
    }
  }
}

// Shows the first of `names` that is a satellite with a view, and the choices that hold that view.
function openSatellite(names) {
  const view = [...document.querySelectorAll('[data-subject="satellite"] > .option')]
    .find((option) => names.includes(option.dataset.option));
  if (!view) return;
  for (let option = view; option; option = option.parentElement.closest(".option")) {
    choose(option.parentElement.dataset.subject, option.dataset.option);
  }
  history.replaceState(null, "", `#satellite=${view.dataset.option}`);
  view.closest("section").scrollIntoView();
  drawShown();
}

function sortBy(heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = heading.closest("table").tBodies[0];
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return [Number(cell.dataset.order ?? (cell.textContent || NaN)), cell.textContent];
  };
  body.append(...[...body.rows].sort((a, b) => {
    const [[x, xText], [y, yText]] = [key(a), key(b)];
    return isNaN(x) - isNaN(y) || sign * (x - y || xText.localeCompare(yText));
  }));
}

const followAddress = () => openSatellite([location.hash.replace("#satellite=", "")]);

document.addEventListener("click", ({ target }) => {
  if (target.matches(".sortable th")) sortBy(target);
  if (target.matches('a[href^="#satellite="]')) openSatellite([target.textContent]);
  if (target.matches(".buttons > button")) {
    const before = target.getBoundingClientRect().top;
    choose(target.closest(".choice").dataset.subject, target.value);
    scrollBy(0, target.getBoundingClientRect().top - before);  // sections above may have changed height
    drawShown();
  }
});
addEventListener("hashchange", followAddress);

(async () => {
  const [library, packed] = await Promise.all([unpack("packed-plotly"), unpack("packed-figures")]);
  document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
  followAddress();
  figures = JSON.parse(packed);
  await drawShown();
})();
