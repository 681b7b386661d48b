// A strip for each day. A long record draws a month's when it is unfolded.

const dayOf = new Map(all(".day .chart").map((holder, index) => [holder, data.days[index]]));

function drawDays(holders) {
  for (const holder of holders.filter(one => !charts.has(one))) {
    const [start, end] = dayOf.get(holder), label = clock(start, "Glucose and events on %-d %B %Y");
    chart(holder, width => traceChart(start, end, width, width > 460 ? 116 : 96, {label}));
  }
}

const linkedMonth = document.getElementById(location.hash.slice(1))?.closest(".month");
if (linkedMonth) linkedMonth.open = true;
drawDays([...dayOf.keys()].filter(holder => !holder.closest(".month:not([open])")));
for (const month of all(".month")) {
  month.addEventListener("toggle", () => month.open && drawDays(all(".chart", month)));
}
