// The whole record, with an overview beneath it that shows and sets the span in view.

function timeline(main, overview) {
  const whole = [data.days[0][0], data.days.at(-1)[1]];
  const buttons = all("#timeline [data-days]"), moves = all("#timeline [data-move]");
  let span = whole, placeBrush = () => {};

  function show(from, to, isFromBrush = false) {
    const length = Math.min(Math.max(to - from, 2 * HOUR), whole[1] - whole[0]);
    const start = Math.max(whole[0], Math.min(from, whole[1] - length));
    span = [start, start + length];
    one("#timeline-span").value = [...new Set([start, span[1] - 1].map(at => clock(at, "%-d %b %Y")))].join(" to ");
    const isAll = length === whole[1] - whole[0];
    press(buttons, ({dataset: {days}}) => isAll ? days === "Infinity" : days * DAY === length);
    moves.forEach((button, side) => button.disabled = span[side] === whole[side]);
    if (charts.has(main)) redraw(main);
    if (!isFromBrush) placeBrush();
  }

  function brushOn(svg) {
    const [x, y] = [svg.scale("x"), svg.scale("y")];
    const brush = d3.brushX().extent([[x.range[0], y.range[1]], [x.range[1], y.range[0]]]);
    return [brush, d3.select(svg).append("g"), x];
  }

  // It opens on the last week of readings, or on as much as a phone has room for.
  const end = data.days.find(day => day[1] > times.at(-1))[1];
  show(end - (main.clientWidth > 600 ? 7 : 1) * DAY, end);

  chart(main, width => {
    const svg = traceChart(...span, width, 230, {isDated: true, label: "Glucose and events over time"});
    const [brush, layer, x] = brushOn(svg);
    brush.touchable(false).on("end", ({selection}) => selection && show(...selection.map(x.invert)));
    layer.call(brush);
    return svg;
  });

  chart(overview, width => {
    const [paint, gradient] = rangePaint(), marginLeft = width > 460 ? 52 : 30;
    const isTraced = whole[1] - whole[0] <= MOST_TRACED_DAYS * DAY;
    const ticks = clockTicks(...whole, width, 76);
    const svg = Plot.plot({
      ariaLabel: "The whole record",
      width, height: 70, marginLeft, marginRight: 6, marginTop: 8, marginBottom: 18,
      x: {domain: whole, label: null, tickSize: 0, ticks, tickFormat: datedTick(ticks)},
      y: {...glucoseScale(), axis: null},
      marks: [
        gradient, Plot.frame({fill: colour("paper")}),
        isTraced ? lineMarks(...whole, 0, paint).slice(0, -1) : spreadMarks(...whole, paint),
      ],
    });
    const [brush, layer, x] = brushOn(svg);
    placeBrush = () => layer.call(brush.move, span.map(x.apply));
    brush.on("brush end", ({selection, sourceEvent, type}) => {
      if (sourceEvent && selection) show(...selection.map(x.invert), type === "brush");
      else if (sourceEvent) { // a click moves the span there
        const middle = x.invert(d3.pointer(sourceEvent.changedTouches?.[0] ?? sourceEvent, svg)[0]);
        show(middle - (span[1] - span[0]) / 2, middle + (span[1] - span[0]) / 2);
      }
    });
    layer.call(brush);
    placeBrush();
    return svg;
  });

  onClick(buttons, ({dataset: {days}}) => {
    const last = data.days.find(day => day[1] >= span[1] - HOUR)[1];
    show(last - days * DAY, last);
  });
  onClick(moves, button => show(...span.map(edge => edge + button.dataset.move * (span[1] - span[0]))));
}

if (times.length) timeline(one("#timeline-chart"), one("#overview-chart"));
