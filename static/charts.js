// Draws the charts that app/pages/charts.py and the other chart modules describe.

// Okabe and Ito's palette, which colour-blind readers can tell apart. Lines differ in marker too.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#17232e", "#8c8c8c"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-down", "pentagon", "star", "hexagram", "cross"];
const [INK, MUTED, GRID, SHADE] = ["#17232e", "#55636f", "#e6eaee", "rgba(85,99,111,0.12)"];
const PRINT_WIDTH = 680;
const DAY = 86400000;

// Plotly reads labels as a kind of HTML, and users' text must stay text.
const text = (value) => String(value).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const clipped = (value, length) => text(value.length > length ? `${value.slice(0, length - 1)}…` : value);
const stamp = (time) => new Date(time).toISOString().slice(0, 16);
const extent = ([first, last]) => [Date.parse(first), Date.parse(last) + DAY];
const middle = (days) => stamp(extent(days).reduce((a, b) => a + b) / 2);
const pale = (hex, alpha) => `rgba(${[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16))},${alpha})`;
const axis = (more) => ({ fixedrange: true, automargin: true, gridcolor: GRID, zeroline: false, ...more });

function runs(length, belongs) {
  const found = [];
  for (let index = 0; index < length; index++) {
    if (!belongs(index)) continue;
    if (found.at(-1)?.at(-1) === index - 1) found.at(-1).push(index);
    else found.push([index]);
  }
  return found;
}

function valueAxis(spec, more) {
  const [low, high] = spec.range;
  if (!spec.log) return axis({ range: [-high / 50, high], zeroline: true, zerolinecolor: MUTED, ...more });
  const dtick = high / low > 2000 ? 1 : "D2";
  return axis({ type: "log", range: [Math.log10(low), Math.log10(high)], dtick, minorloglabels: "complete", ...more });
}

function timeAxis(spec, more) {
  const periods = Object.values(spec.periods).map(extent);
  const range = [periods[0][0], periods.at(-1)[1]];
  const years = (range[1] - range[0]) / (365 * DAY);
  const named = Object.keys(spec.periods).filter((_, index) => index % Math.ceil((1.3 * periods.length) / more.nticks) === 0);
  const labels =
    years > 3 && periods.length > 1
      ? { tickformat: "%Y", ticklabelmode: "period", dtick: `M${12 * Math.ceil(years / more.nticks)}` }
      : { tickvals: named.map((period) => middle(spec.periods[period])), ticktext: named };
  return axis({ type: "date", range: range.map(stamp), showgrid: false, ticks: "outside", tickangle: 0, tickcolor: MUTED, ...labels, ...more });
}

function seriesTraces(spec, series, { colour, symbol, size = 7, width = 2.2, ...common }) {
  const [low, high] = spec.range;
  const x = series.period.map((period) => middle(spec.periods[period]));
  const y = series.value.map((value) => (spec.log && !value ? null : value));
  const quiet = { ...common, type: "scatter", hoverinfo: "skip", showlegend: false, legendgroup: series.name };
  const traces = [];

  for (const run of series.band ? runs(x.length, (index) => series.lower[index] !== null) : []) {
    const edge = (bounds, open) => run.map((index) => Math.min(Math.max(bounds[index] ?? open, low / 10), high * 10));
    // A lone period has no neighbour to stretch to, so its band takes its own width.
    const across = run.length > 1 ? run.map((index) => x[index]) : extent(spec.periods[series.period[run[0]]]).map(stamp);
    const [upper, lower] = [edge(series.upper, Infinity), edge(series.lower, 0)].map((each) => (run.length > 1 ? each : [each[0], each[0]]));
    const outline = { x: [...across, ...[...across].reverse()], y: [...upper, ...lower.reverse()] };
    traces.push({ ...quiet, ...outline, mode: "none", fill: "toself", fillcolor: pale(colour, 0.16) });
  }
  const settled = y.map((value, index) => (series.provisional[index] ? null : value));
  const nearProvisional = (index) => [index - 1, index, index + 1].some((each) => series.provisional[each]);
  const dotted = y.map((value, index) => (nearProvisional(index) ? value : null));
  traces.push({ ...quiet, x, y: dotted, mode: "lines", line: { color: colour, width, dash: "dot" } });
  traces.push({ ...quiet, x, y: settled, mode: "lines", line: { color: colour, width } });
  if (!symbol) return traces;

  const notes = (index) => ["provisional", "unstable"].filter((flag) => series[flag][index]).join(", ");
  const offScale = y.map((value) => value !== null && (value > high || value < low));
  traces.push({
    ...common,
    type: "scatter",
    name: text(series.name),
    showlegend: false,
    legendgroup: series.name,
    x,
    y: y.map((value, index) => (offScale[index] ? Math.min(Math.max(value, low), high) : value)),
    mode: "markers",
    cliponaxis: false,
    marker: {
      size,
      symbol: y.map((value, index) => (offScale[index] ? `triangle-${value > high ? "up" : "down"}` : symbol)),
      color: series.unstable.map((unstable) => (unstable ? "#fff" : colour)),
      line: { color: colour, width: 1.5 },
    },
    hoverinfo: "text",
    hovertext: series.period.map((period, index) => `${text(series.name)}, ${period}<br><b>${text(series.note[index])}</b><br>${notes(index)}`),
  });
  return traces;
}

function provisionalShading(spec, seriesList, xref = "x", yref = "paper") {
  const periods = Object.keys(spec.periods);
  const provisional = (period) => {
    const drawn = seriesList.map((each) => [each, each.period.indexOf(period)]).filter(([each, at]) => at >= 0 && each.value[at] !== null);
    return drawn.length > 0 && drawn.every(([each, at]) => each.provisional[at]);
  };
  return runs(periods.length, (index) => provisional(periods[index])).map((run) => {
    const [x0, x1] = extent([spec.periods[periods[run[0]]][0], spec.periods[periods[run.at(-1)]][1]]).map(stamp);
    return { type: "rect", xref, yref, x0, x1, y0: 0, y1: 1, fillcolor: SHADE, line: { width: 0 }, layer: "below" };
  });
}

const label = (words, more) => ({ text: words, showarrow: false, font: { size: 12, color: MUTED }, ...more });

function addReferenceLine({ kind, line, log }, layout) {
  if (!line) return;
  layout.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: line.value, y1: line.value, line: { color: INK, width: 1.2, dash: "dash" } });
  layout.annotations.push(label(text(line.label), { xref: "paper", x: kind === "funnel" ? 1 : 0, xanchor: kind === "funnel" ? "right" : "left", y: log ? Math.log10(line.value) : line.value, yanchor: "bottom" }));
}

function lines(spec, width) {
  const size = Object.keys(spec.periods).length > width / 12 ? 4 : 7;
  // The first series matters most, so it is drawn last, on top.
  const styles = spec.series.map((_, index) => ({ colour: COLOURS[index], symbol: SYMBOLS[index], size: index ? size - 1 : size }));
  const data = spec.series.map((series, index) => seriesTraces(spec, series, styles[index])).reverse().flat();
  for (const [index, { name }] of spec.series.entries()) {
    const { colour: color, symbol } = styles[index];
    data.push({ x: [null], y: [null], name: clipped(name, 40), legendgroup: name, mode: "lines+markers", line: { color }, marker: { color, symbol, size: 7 } });
  }
  const shapes = spec.shade === false ? [] : provisionalShading(spec, spec.series);
  const annotations = shapes.slice(-1).map(({ x1 }) => label("Provisional", { x: x1, xanchor: "right", yref: "paper", y: 1, yanchor: "top" }));
  for (const { label: name, days, value } of spec.levels ?? []) {
    if (value === null) continue;
    const [x0, x1] = extent(days).map(stamp);
    shapes.push({ type: "line", x0, x1, y0: value, y1: value, line: { color: COLOURS[1], width: 3.5 } });
    annotations.push(label(name, { x: middle(days), y: value, yanchor: "bottom", yshift: 3, bgcolor: "#fff", font: { size: 13, color: "#a83a00" } }));
  }
  const layout = {
    xaxis: timeAxis(spec, { nticks: Math.floor(width / 70) }),
    yaxis: valueAxis(spec, { title: { text: spec.axis, standoff: 10 } }),
    showlegend: spec.series.length > 1,
    shapes,
    annotations,
  };
  addReferenceLine(spec, layout);
  return { data, layout };
}

function panels(spec, width) {
  const across = Math.max(1, Math.min(Math.floor(width / 160), spec.series.length, 6));
  const down = Math.ceil(spec.series.length / across);
  const rowHeight = down === 1 ? 300 : 135;
  const layout = { height: down * rowHeight + 40, showlegend: false, shapes: [], annotations: [] };
  const data = spec.series.flatMap((series, index) => {
    const [row, column, n] = [Math.floor(index / across), index % across, index ? index + 1 : ""];
    const [x, y] = [`x${n}`, `y${n}`];
    const small = { automargin: false, tickfont: { size: 10 } };
    const top = 1 - row / down;
    layout[`xaxis${n}`] = timeAxis(spec, { ...small, nticks: 3, anchor: y, ticklen: 2, domain: [(column + 0.04) / across, (column + 0.96) / across] });
    layout[`yaxis${n}`] = valueAxis(spec, { ...small, nticks: 4, anchor: x, showticklabels: column === 0, domain: [top - (1 - 22 / rowHeight) / down, top - 24 / rowHeight / down] });
    layout.shapes.push(...provisionalShading(spec, [series], x, `${y} domain`));
    layout.annotations.push(label(`<b>${clipped(series.name, Math.floor(width / across / 8.5))}</b>`, { xref: `${x} domain`, yref: `${y} domain`, x: 0, y: 1, xanchor: "left", yanchor: "bottom" }));
    const common = { xaxis: x, yaxis: y, width: 1.6, size: series.period.length > 15 ? 3 : 5 };
    const backdrop = spec.backdrop ? seriesTraces(spec, spec.backdrop, { ...common, colour: "#8c8c8c" }) : [];
    return [...backdrop, ...seriesTraces(spec, series, { ...common, colour: COLOURS[0], symbol: "circle" })];
  });
  layout.margin = { l: 36, r: 4, t: 8, b: 12 };
  return { data, layout };
}

function funnel(spec) {
  const x = spec.curve.map((point) => point.person_years);
  const data = [["998", "99.8% limits", "solid"], ["95", "95% limits", "dot"]].flatMap(([level, name, dash]) =>
    ["lower", "upper"].map((side) => ({
      x,
      y: spec.curve.map((point) => point[`${side}_${level}`]),
      name,
      mode: "lines",
      line: { color: MUTED, width: 1.2, dash },
      fill: side === "upper" ? "tonexty" : "none",
      fillcolor: "rgba(85,99,111,0.06)",
      showlegend: side === "upper",
      hoverinfo: "skip",
    })),
  );
  const kinds = [
    ["Within the limits", ["within"], COLOURS[0], "circle"],
    ["Outside 95%", ["above", "below"], COLOURS[4], "square"],
    ["Outside 99.8%", ["far-above", "far-below"], COLOURS[1], "diamond"],
  ];
  for (const [name, positions, color, symbol] of kinds) {
    const sites = spec.sites.filter((site) => positions.includes(site.position));
    data.push({
      name,
      x: sites.map((site) => site.person_years),
      y: sites.map((site) => Math.min(site.rate, spec.range[1])),
      mode: (symbol === "diamond" && sites.length <= 12) || spec.sites.length <= 6 ? "markers+text" : "markers",
      text: sites.map((site) => clipped(site.site, 24)),
      textposition: "top center",
      cliponaxis: false,
      marker: { color, size: 9, symbol: sites.map((site) => (site.rate > spec.range[1] ? "triangle-up" : symbol)) },
      hoverinfo: "text",
      hovertext: sites.map((site) => `<b>${text(site.site)}</b><br>${text(site.note)}`),
    });
  }
  const xaxis = axis({ type: "log", dtick: "D2", minorloglabels: "complete", tickformat: "~s", range: [x[0], x.at(-1)].map(Math.log10), showgrid: false, title: { text: "Person-years at the site (log scale)" } });
  if (x[0] < 1) xaxis.tickformat = "~g";
  if (x.at(-1) < 10 * x[0]) delete xaxis.dtick;
  const layout = { height: 420, xaxis, yaxis: valueAxis(spec, { title: { text: spec.axis, standoff: 10 } }), shapes: [], annotations: [] };
  addReferenceLine(spec, layout);
  return { data, layout };
}

const midMonth = (month) => `${month}-16`;

function bars({ months, counts, notes, axis: title }) {
  const trace = {
    type: "bar",
    x: months.map(midMonth),
    y: counts,
    marker: { color: months.map((month) => (notes[month] ? COLOURS[1] : COLOURS[0])) },
    text: months.map((month) => notes[month] ?? ""),
    textposition: "outside",
    cliponaxis: false,
    constraintext: "none",
    hoverinfo: "text",
    hovertext: months.map((month, index) => `${month}: ${counts[index]} tests`),
  };
  const yaxis = axis({ title: { text: title }, tickformat: ",d", ...(Math.max(...counts) < 8 && { dtick: 1 }) });
  return { data: [trace], layout: { xaxis: axis({ type: "date" }), yaxis, showlegend: false } };
}

function heatmap({ months, sites }, width) {
  const [x, y] = [months.map(midMonth), sites.map((_, row) => row)];
  const flagged = sites.flatMap((site, row) => Object.keys(site.notes).map((month) => [midMonth(month), row]));
  const data = [
    {
      type: "heatmap",
      x,
      y,
      z: sites.map(({ counts }) => counts.map((count) => (count ? count / Math.max(...counts) : null))),
      zmin: 0,
      zmax: 1,
      ygap: 2,
      colorscale: [[0, "#d6e8f5"], [1, "#084d80"]],
      showscale: false,
      hoverinfo: "text",
      hoverongaps: false,
      text: sites.map(({ site, counts }) => counts.map((count, at) => `${text(site)}, ${months[at]}: ${count} tests`)),
    },
    { x: flagged.map(([month]) => month), y: flagged.map(([, row]) => row), mode: "markers", hoverinfo: "skip", marker: { symbol: "x", size: 9, color: COLOURS[4], line: { color: INK, width: 1 } } },
  ];
  const ticktext = sites.map(({ site }) => clipped(site, width > 600 ? 28 : 12));
  const yaxis = axis({ tickvals: y, ticktext, range: [sites.length - 0.5, -0.5], showgrid: false, tickfont: { size: 11 } });
  return { data, layout: { height: 70 + (sites.length > 8 ? 17 : 30) * sites.length, xaxis: axis({ type: "date", side: "top", showgrid: false }), yaxis, showlegend: false } };
}

// Any series against two plain axes. Each has x and y, a style, and optionally bounds on y and a note for each point.
function plotTraces(allSeries) {
  return allSeries.flatMap((series, index) => {
    const shade = series.colour ?? index;
    const color = series.faint ? pale(COLOURS[shade % COLOURS.length], 0.4) : COLOURS[shade % COLOURS.length];
    const common = { x: series.x.map((x) => (typeof x === "string" ? text(x) : x)), legendgroup: series.name };
    const trace = {
      ...common,
      y: series.y,
      name: clipped(series.name ?? "", 48),
      showlegend: Boolean(series.name),
      ...(series.style === "bars" ? { type: "bar" } : { mode: series.style ?? "lines+markers" }),
      line: { color, width: series.faint ? 1 : 2.2, dash: series.dash },
      marker: { color, ...(series.style !== "bars" && { size: series.faint ? 4 : 7, symbol: SYMBOLS[shade % SYMBOLS.length], ...hollowWhere(series.hollow, color) }) },
      hoverinfo: series.note ? "text" : "x+y+name",
      hovertext: series.note?.map(text),
    };
    if (!series.lower) return [trace];
    if (series.style === "markers") return [{ ...trace, error_y: errorBars(series.y, series, color) }];
    const bands = runs(series.x.length, (at) => series.lower[at] !== null && series.upper[at] !== null).map((run) => {
      const back = [...run].reverse();
      const outline = { x: [...run, ...back].map((at) => common.x[at]), y: [...run.map((at) => series.upper[at]), ...back.map((at) => series.lower[at])] };
      return { ...common, ...outline, mode: "none", fill: "toself", fillcolor: pale(COLOURS[shade % COLOURS.length], 0.14), hoverinfo: "skip", showlegend: false };
    });
    return [...bands, trace];
  });
}

const hollowWhere = (hollow, color) => hollow && { color: hollow.map((each) => (each ? "#fff" : color)), line: { color, width: 1.5 } };

function plot(spec, width) {
  const data = plotTraces(spec.series);
  const layout = { xaxis: plainAxis(spec.x, width), yaxis: plainAxis(spec.y), showlegend: spec.series.filter(({ name }) => name).length > 1, shapes: [], annotations: [] };
  addReferenceLine({ line: spec.line, log: spec.y.log }, layout);
  addUprightLine(spec, layout);
  return { data, layout };
}

// Small plots on shared scales, each with a dashed line at one level.
function plots(spec, width) {
  const across = Math.max(1, Math.min(Math.floor(width / 150), spec.panels.length, 4));
  const down = Math.ceil(spec.panels.length / across);
  const titles = [
    label(text(spec.x.title), { xref: "paper", yref: "paper", x: 0.5, y: 0, yanchor: "top" }),
    label(text(spec.y.title), { xref: "paper", yref: "paper", x: 0, y: 0.5, xanchor: "right", xshift: -16, textangle: -90 }),
  ];
  const layout = { height: down * 150 + 70, margin: { l: 40, r: 4, t: 40, b: 24 }, shapes: [], annotations: titles };
  layout.legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  const data = spec.panels.flatMap(({ name, series }, index) => {
    const [row, column, n] = [Math.floor(index / across), index % across, index ? index + 1 : ""];
    const [x, y, small] = [`x${n}`, `y${n}`, { automargin: false, tickfont: { size: 10 }, nticks: 4, tickangle: 0 }];
    layout[`xaxis${n}`] = axis({ ...small, range: spec.x.range, anchor: y, domain: [(column + 0.04) / across, (column + 0.96) / across] });
    layout[`yaxis${n}`] = axis({ ...small, range: spec.y.range, anchor: x, showticklabels: !column, domain: [1 - (row + 0.85) / down, 1 - (row + 0.15) / down] });
    layout.shapes.push({ type: "line", xref: `${x} domain`, yref: y, x0: 0, x1: 1, y0: spec.level, y1: spec.level, line: { color: MUTED, width: 1, dash: "dash" } });
    layout.annotations.push(label(`<b>${text(name)}</b>`, { xref: `${x} domain`, yref: `${y} domain`, x: 0, y: 1, xanchor: "left", yanchor: "bottom" }));
    return plotTraces(series).map((trace) => ({ ...trace, xaxis: x, yaxis: y, showlegend: !index }));
  });
  return { data, layout };
}

// A row for each estimate, with its bounds.
function forest(spec, width) {
  const y = spec.labels.map((_, row) => row);
  const marker = { color: COLOURS[0], symbol: "square", size: 9, ...hollowWhere(spec.hollow, COLOURS[0]) };
  const data = [{ x: spec.value, y, mode: "markers", marker, error_x: errorBars(spec.value, spec, COLOURS[0]), hoverinfo: "text", hovertext: spec.note.map(text) }];
  const ticktext = spec.labels.map((name) => (width > 600 ? clipped(name, 40) : name.split(", ", 2).map((part) => clipped(part, 18)).join("<br>")));
  const yaxis = axis({ tickvals: y, ticktext, range: [y.length - 0.5, -0.9], showgrid: false, ticklabelstandoff: 8 });
  const layout = { height: 100 + (y.length > 12 ? 20 : 34) * y.length, xaxis: plainAxis(spec.x), yaxis, showlegend: false, shapes: [], annotations: [] };
  addUprightLine(spec, layout);
  return { data, layout };
}

// A row for each label, with a marker for each series.
function dots(spec, width) {
  const rows = spec.labels.map((_, row) => row);
  const data = spec.series.map(({ name, value }, index) => ({
    x: value,
    y: rows.map((row) => row + ((index - (spec.series.length - 1) / 2) * 0.6) / spec.series.length),
    name: text(name),
    mode: "markers",
    marker: { color: COLOURS[index], symbol: SYMBOLS[index], size: 9 },
    hoverinfo: "text",
    hovertext: value.map((each) => `${text(name)}: ${each?.toFixed(1)}`),
  }));
  const ticktext = spec.labels.map((name) => clipped(name, width > 600 ? 60 : 17));
  const yaxis = axis({ tickvals: rows, ticktext, range: [rows.length - 0.5, -0.8], showgrid: false, ticklabelstandoff: 8 });
  const shapes = rows.filter((row) => row % 2 === 0).map((row) => ({ type: "rect", xref: "paper", x0: 0, x1: 1, y0: row - 0.5, y1: row + 0.5, fillcolor: "rgba(85,99,111,0.06)", line: { width: 0 }, layer: "below" }));
  const layout = { height: 160 + (10 + 9 * spec.series.length) * rows.length, xaxis: plainAxis(spec.x), yaxis, shapes, annotations: [] };
  addUprightLine(spec, layout);
  return { data, layout };
}

function errorBars(values, { lower, upper }, color) {
  const reach = (bounds) => values.map((value, at) => (bounds[at] === null ? 0 : Math.abs(bounds[at] - value)));
  return { array: reach(upper), arrayminus: reach(lower), color, thickness: 1.6, width: 4 };
}

// Ticks, if given, are the lines of text that stand at 0, 1, 2...
function plainAxis({ title, log, range, categories, ticks }, width) {
  const scale = log ? { type: "log", minorloglabels: "complete", ...(range?.[1] > 5 * range?.[0] && { dtick: range[1] > 2000 * range[0] ? 1 : "D2" }) } : categories ? { type: "category", showgrid: false, tickangle: 0, nticks: Math.floor(width / 75) || 6 } : {};
  if (ticks) Object.assign(scale, { tickvals: ticks.map((_, at) => at), ticktext: ticks.map((lines) => lines.map(text).join("<br>")), tickangle: 0, showgrid: false });
  return axis({ title: { text: text(title), standoff: 10 }, range: log ? range?.map(Math.log10) : range, ...scale });
}

function addUprightLine({ upright, x }, layout) {
  if (!upright) return;
  layout.shapes.push({ type: "line", yref: "paper", y0: 0, y1: 1, x0: upright.value, x1: upright.value, line: { color: INK, width: 1.2, dash: "dash" } });
  const [at, from, to] = [upright.value, ...(x.range ?? [])].map((value) => (x.log ? Math.log10(value) : value));
  // On the side with more room, so that the chart's edge does not cut it.
  const xanchor = at - from > to - at ? "right" : "left";
  layout.annotations.push(label(text(upright.label), { x: at, xanchor, yref: "paper", y: 1, yanchor: "top" }));
}

function figureFor(spec, width) {
  const { data, layout } = { lines, panels, funnel, bars, heatmap, plot, plots, forest, dots }[spec.kind](spec, width);
  const common = {
    width,
    height: 370,
    margin: { l: 10, r: 10, t: 14, b: 10 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12.5, color: INK },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: MUTED, font: { color: INK } },
    dragmode: false,
  };
  return { data, layout: { ...common, ...layout } };
}

// A picture travels without its page, so it takes its title, source and key along.
async function downloadImage(chart, spec, format) {
  const figure = figureFor(spec, 1000);
  const { layout } = figure;
  const key = spec.periods ? " Dotted: provisional. Hollow: unstable." : "";
  const subtitle = { text: `${text(chart.dataset.source)}.${key}` };
  layout.title = { text: text(chart.dataset.title), subtitle, x: 0.01, y: 1, yanchor: "top", pad: { t: 28 } };
  layout.margin = { ...layout.margin, t: 110 };
  layout.height += 100;
  const href = await Plotly.toImage(figure, { format, width: 1000, height: layout.height, scale: format === "png" ? 2 : 1 });
  const name = chart.dataset.title.normalize("NFD").toLowerCase().replace(/\p{M}/gu, "").replace(/[^a-z0-9]+/g, "-");
  Object.assign(document.createElement("a"), { href, download: `${name.slice(0, 100)}.${format}` }).click();
}

function show(chart) {
  const spec = JSON.parse(chart.nextElementSibling.textContent);
  let drawnAt = 0;
  const draw = (width) => {
    if (!width || width === drawnAt) return;
    drawnAt = width;
    const { data, layout } = figureFor(spec, width);
    Plotly.react(chart, data, layout, { displayModeBar: false });
  };
  chart.replaceChildren();
  chart.style.minHeight = 0;
  draw(chart.clientWidth);
  let printing = false;
  new ResizeObserver(() => requestAnimationFrame(() => printing || draw(chart.clientWidth))).observe(chart);
  addEventListener("beforeprint", () => ((printing = true), draw(PRINT_WIDTH)));
  addEventListener("afterprint", () => ((printing = false), draw(chart.clientWidth)));
  for (const button of chart.closest("figure").querySelectorAll("[data-image]")) {
    button.disabled = false;
    button.addEventListener("click", () => downloadImage(chart, spec, button.dataset.image));
  }
}

// Plotly is large, so it is fetched only for a page with a chart, and after the page can be read.
const charts = [...document.querySelectorAll(".chart")];
if (charts.length) {
  const script = Object.assign(document.createElement("script"), { src: document.querySelector("[data-plotly]").dataset.plotly });
  script.onload = () => charts.forEach(show);
  script.onerror = () => charts.forEach((chart) => (chart.firstElementChild.textContent = "The chart could not be loaded. Reload the page, or open the table below."));
  document.head.append(script);
}
