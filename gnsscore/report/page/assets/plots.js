// What the report and the dashboard share: drawing the plots, and sorting the tables.
"use strict";

const BY_TOUCH = matchMedia("(pointer: coarse)").matches;  // a finger on a plot must still scroll the page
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
  xaxis2: AXIS,
  yaxis: AXIS,
};
const CONTROLS = {
  responsive: true, displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  ...(BY_TOUCH && { displayModeBar: false }),
};

let figures = null;
let whenDrawn = () => {};

async function unpack(id) {
  const bytes = Uint8Array.from(atob(document.getElementById(id).textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

const NARROW = 520;
const SCALE_ON_TOP = { orientation: "h", y: 1.01, yanchor: "bottom", ypad: 2, thickness: 8, tickangle: 0 };
const withScaleOnTop = ({ colorbar, ...trace }) =>
  colorbar ? { ...trace, colorbar: { ...colorbar, ...SCALE_ON_TOP, title: { ...colorbar.title, side: "top" } } } : trace;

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
      const showsRange = layout.xaxis.type === "date";  // asked now, since plotly fills in the types
      const fitted = { template: { layout: LOOK }, dragmode: !BY_TOUCH && "zoom", ...layout };
      await Plotly.newPlot(plot, plot.clientWidth < NARROW ? data.map(withScaleOnTop) : data, fitted, CONTROLS);
      whenDrawn(plot, showsRange);
      await new Promise((resume) => setTimeout(resume));
    }
    plot.drawnWidth = plot.clientWidth;
  }
  document.body.dataset.drawn = "yes";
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

document.addEventListener("click", ({ target }) => target.matches(".sortable th") && sortBy(target));
