// The static report: its choices, and the way to a satellite's view.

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

const followAddress = () => openSatellite([location.hash.replace("#satellite=", "")]);

document.addEventListener("click", ({ target }) => {
  if (target.matches('a[href^="#satellite="]')) openSatellite([target.textContent]);
  if (target.matches(".buttons > button")) {
    const before = target.getBoundingClientRect().top;
    choose(target.closest(".choice").dataset.subject, target.value);
    scrollBy(0, target.getBoundingClientRect().top - before);  // sections above may have changed height
    drawShown();
  }
});
addEventListener("hashchange", followAddress);
whenDrawn = (plot) =>
  plot.on("plotly_click", ({ points: [point] }) => openSatellite([point.x, point.y, point.data.name]));

(async () => {
  const [library, packed] = await Promise.all([unpack("packed-plotly"), unpack("packed-figures")]);
  document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
  followAddress();
  figures = JSON.parse(packed);
  await drawShown();
})();
