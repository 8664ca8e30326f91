// What is drawn on a plot besides its series. Lengths are CSS pixels.

const page = getComputedStyle(document.body);
export const FONT = `12px ${page.fontFamily}`;
const LINE_HEIGHT = 18;
const GAP = 6;
const WHISKER_CAP = 3;
const NARROWEST_LABELLED_BAR = 44;

export const colour = (name) => page.getPropertyValue(`--${name}`).trim();

/** Call `draw(context, width, height)` with the origin at the corner of the plot's area. */
function onArea(chart, draw) {
  const { ctx: context, bbox } = chart;
  const ratio = globalThis.uPlot.pxRatio;
  const [width, height] = [bbox.width / ratio, bbox.height / ratio];
  context.save();
  context.translate(bbox.left, bbox.top);
  context.scale(ratio, ratio);
  context.beginPath();
  context.rect(0, 0, width, height);
  context.clip();
  context.setLineDash([]);
  Object.assign(context, { font: `500 ${FONT}`, textAlign: "left", textBaseline: "alphabetic" });
  draw(context, width, height);
  context.restore();
}

function line(context, ...ends) {
  context.beginPath();
  context.moveTo(...ends.slice(0, 2));
  context.lineTo(...ends.slice(2));
  context.stroke();
}

/** Text with a halo, so that it can be read where a line crosses it. */
function write(context, text, x, y, name) {
  context.setLineDash([]);
  const halo = { strokeStyle: colour("card"), lineWidth: 3, lineJoin: "round" };
  Object.assign(context, halo, { fillStyle: colour(name) });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

/** Tint the plot to the left of each `shaded` mark. */
export function drawShades(chart, { marks = [] }) {
  onArea(chart, (context, _, height) => {
    for (const mark of marks.filter((each) => each.shaded)) {
      context.fillStyle = `${colour(mark.colour)}0f`;
      context.fillRect(0, 0, chart.valToPos(mark.x, "x"), height);
    }
  });
}

export function drawMarks(chart, { marks = [] }) {
  onArea(chart, (context, width, height) => {
    let row = 0;
    const labels = marks.map((mark) => {
      Object.assign(context, { strokeStyle: colour(mark.colour), lineWidth: 1.25 });
      context.setLineDash(mark.shaded ? [] : [5, 4]);
      if ("y" in mark) {
        const y = chart.valToPos(mark.y, "y");
        line(context, 0, y, width, y);
        return [mark.label, GAP, y < LINE_HEIGHT ? y + LINE_HEIGHT - 4 : y - GAP, mark.colour];
      }
      const x = chart.valToPos(mark.x, "x");
      line(context, x, 0, x, height);
      const room = context.measureText(mark.label).width + GAP;
      return [mark.label, x > room ? x - room : x + GAP, LINE_HEIGHT * ++row - 4, mark.colour];
    });
    for (const label of labels) write(context, ...label);
  });
}

/** Margins of error, where they are large enough to see. */
export function drawWhiskers(chart, { x, series }) {
  onArea(chart, (context) => {
    for (const { values, errors, xErrors, kind, colour: name } of series) {
      context.strokeStyle = colour(kind === "bars" ? "ink" : name);
      context.lineWidth = 1;
      values.forEach((value, index) => {
        if (value === null) return;
        const [at, next = at] = x.values.slice(index, index + 2);
        const across = chart.valToPos(kind === "steps" ? (at + next) / 2 : at, "x");
        const up = chart.valToPos(value, "y");
        const [low, high] = span(chart, "y", value, errors?.[index]);
        if (low - high > 2 * WHISKER_CAP && next >= at) {
          line(context, across, low, across, high);
          for (const y of [low, high])
            line(context, across - WHISKER_CAP, y, across + WHISKER_CAP, y);
        }
        const [left, right] = span(chart, "x", at, xErrors?.[index]);
        if (right - left > 2 * WHISKER_CAP) line(context, left, up, right, up);
      });
    }
  });
}

function span(chart, scale, value, error) {
  const ends = [Math.max(value - (error ?? 0), chart.scales[scale].min), value + (error ?? 0)];
  return ends.map((end) => chart.valToPos(end, scale));
}

/** Each bar's value above it, if the bars are wide enough. */
export function drawBarValues(chart, { x, y, series }) {
  if (!x.groups) return;
  const [first, second] = x.values.map((value) => chart.valToPos(value, "x"));
  if (second - first < NARROWEST_LABELLED_BAR) return;
  onArea(chart, (context) => {
    context.textAlign = "center";
    for (const { values, errors } of series) {
      values.forEach((value, index) => {
        if (value === null) return;
        const top = chart.valToPos(value + Math.min(errors[index] ?? 0, value), "y");
        write(context, y.show(value), chart.valToPos(x.values[index], "x"), top - GAP, "ink");
      });
    }
  });
}
