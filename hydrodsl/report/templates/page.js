"use strict";
// Names from the model reach the page only as text nodes, and reach plotly already escaped.
const { panels, arrays } = JSON.parse(document.getElementById("charts").textContent);
const AXIS = { automargin: true, ticklabelstandoff: 4, gridcolor: "#edf0f3", zerolinecolor: "#c3cbd4", exponentformat: "none", separatethousands: true };
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#3e4c59" },
  margin: { l: 56, r: 14, t: 30, b: 36 },
  hovermode: "x unified",
  hoverlabel: { namelength: 40 },
  showlegend: false,
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// A fresh copy each time, since plotly writes into what it is given.
function withArrays(chart) {
  return JSON.parse(JSON.stringify(chart), (_, value) => (value?.$ === undefined ? value : structuredClone(arrays[value.$])));
}

function legendButton(plot, [name, colour]) {
  const button = document.createElement("button");
  const escaped = name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  button.textContent = name;
  button.style.setProperty("--colour", colour);
  button.ariaPressed = "true";
  button.onclick = () => {
    const visible = button.ariaPressed === "false";
    button.ariaPressed = String(visible);
    Plotly.restyle(plot, { visible }, plot.data.flatMap((trace, index) => (trace.name === escaped ? [index] : [])));
  };
  return button;
}

function draw(figure, chart) {
  const { traces, layout, height, legend, caption } = withArrays(chart);
  const plot = figure.querySelector(".plot");
  for (const name of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
    layout[name] = { ...AXIS, ...(name[0] === "y" && { hoverformat: ",.4~r" }), ...layout[name] };
  }
  figure.querySelector(".caption").textContent = caption;
  plot.style.height = `${height}px`;
  figure.querySelector(".legend").replaceChildren(...(legend.length > 1 ? legend : []).map((entry) => legendButton(plot, entry)));
  return Plotly.newPlot(plot, traces, { ...structuredClone(LAYOUT), ...layout }, CONFIG);
}

function start(figure, charts) {
  const menus = [...figure.querySelectorAll("select")];
  const show = () => {
    // Each menu offers what goes with the choices before it.
    let left = charts;
    menus.forEach((menu, depth) => {
      const offered = [...new Set(left.map((chart) => chart.key[depth]))];
      const choice = offered.includes(menu.value) ? menu.value : offered[0];
      menu.replaceChildren(...offered.map((name) => new Option(name, name, false, name === choice)));
      menu.disabled = offered.length === 1;
      left = left.filter((chart) => chart.key[depth] === choice);
    });
    return draw(figure, left[0]);
  };
  menus.forEach((menu) => menu.addEventListener("change", show));
  return show();
}

window.chartsDrawn = Promise.all([...document.querySelectorAll(".panel")].map((figure, index) => start(figure, panels[index])));
