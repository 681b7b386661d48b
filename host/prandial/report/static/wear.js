// The cohort's heat map of wear, and the box that finds a participant.

const WEAR_STEPS = [1, 40, 70, 90];
const WEAR_COLOURS = ["#fbe3cd", "#d7e7f2", "#9dc4e0", "#4a90c4", "#14507f"];
const WEAR_NAMES = ["No readings", "Under 40% of the day", "40–69%", "70–89%", "90% or more"];

const wear = {byDate: data.byDate, page: 0, pages: 1, people: data.people};

function wearCells(columns) {
  return wear.people.flatMap(person => person.known ? columns.flatMap(column => {
    const day = wear.byDate ? column : person.known[0] + column - 1;
    const isKnown = person.known[0] <= day && day <= person.known[1];
    return isKnown ? [{person, column, day, percent: person.wear[day] ?? 0}] : [];
  }) : []);
}

// Dates are paged back from today, and days of study forward from the first.
function wearColumns(most) {
  const spans = wear.people.map(person => person.known).filter(Boolean);
  const last = wear.byDate
    ? data.today + spans.some(span => span[1] === data.today + 1) // in a zone further east
    : d3.max(spans, ([first, end]) => end - first + 1);
  const first = wear.byDate ? Math.min(last, d3.min(spans, span => span[0])) : 1;
  const count = Math.min(most, Math.max(last - first + 1, 7));
  wear.pages = Math.ceil((last - first + 1) / count);
  wear.page = Math.min(wear.page, wear.pages - 1);
  const from = wear.byDate ? last + 1 - count * (wear.page + 1) : 1 + count * wear.page;
  return d3.range(from, from + count);
}

function drawWear(width) {
  if (!wear.people.some(person => person.known)) return "There are no readings to show.";
  const longest = d3.max(wear.people, person => person.id.length);
  const marginLeft = Math.min(16 + 7.2 * longest, width / 3);
  const columns = wearColumns(Math.floor((width - marginLeft) / 16));
  const step = (width - marginLeft) / columns.length;
  const row = wear.people.length > 12 ? 16 : 30;
  const dated = format => day => d3.utcFormat(format)(day * DAY * 1000);
  const cells = wearCells(columns);
  const [earlier, later] = all("#wear [data-move]");
  (wear.byDate ? later : earlier).disabled = wear.page === 0;
  (wear.byDate ? earlier : later).disabled = wear.page === wear.pages - 1;
  press(all("[data-by]"), button => (button.dataset.by === "date") === wear.byDate);
  return Plot.plot({
    ariaLabel: "Wear by day, for each participant",
    width, height: 26 + row * wear.people.length,
    marginLeft, marginTop: 26, marginRight: 0, marginBottom: 0,
    x: {
      domain: columns, axis: "top", label: null, tickSize: 0, padding: 0, round: false,
      ticks: columns.filter((_, index) => index % Math.ceil((wear.byDate ? 48 : 22) / step) === 0),
      tickFormat: wear.byDate ? dated("%-d %b") : String,
    },
    y: {domain: wear.people.map(person => person.id), padding: 0, round: false},
    color: {type: "threshold", domain: WEAR_STEPS, range: WEAR_COLOURS},
    marks: [
      Plot.axisY({
        label: null, tickSize: 0, fontSize: 12, fill: colour("ink"),
        lineWidth: (marginLeft - 10) / 12, textOverflow: "ellipsis-middle",
      }),
      Plot.cell(cells, {
        x: "column", y: cell => cell.person.id, fill: "percent", inset: 1, rx: 3,
        href: cell => `${cell.person.page}#day-${dated("%Y-%m-%d")(cell.day)}`,
        title: cell => `${cell.person.id}, ${dated("%a %-d %b %Y")(cell.day)}: ${cell.percent}%`,
      }),
      Plot.text(cells.filter(cell => step > 30 || !cell.percent), {
        x: "column", y: cell => cell.person.id, pointerEvents: "none",
        text: cell => cell.percent ? `${cell.percent}` : "×",
        fill: cell => cell.percent >= 90 ? "#fff" : "#17252f",
      }),
    ],
  });
}

if (data.people.length) {
  const holder = one("#wear-chart");
  const change = changes => {
    Object.assign(wear, changes);
    redraw(holder);
  };
  chart(holder, drawWear);
  const keys = d3.select("#wear-legend").selectAll().data(WEAR_NAMES).join("span");
  keys.append("i").attr("class", "key").style("background", (_, index) => WEAR_COLOURS[index]);
  keys.append("span").text(name => name);
  d3.select("#wear-legend").append("span").text("Blank: outside the record, or not yet synced");
  onClick(all("[data-by]"), button => change({byDate: button.dataset.by === "date", page: 0}));
  onClick(all("#wear [data-move]"), button => {
    change({page: wear.page + button.dataset.move * (wear.byDate ? -1 : 1)});
  });
  one("#find").addEventListener("input", event => {
    const fits = id => id.toLowerCase().includes(event.target.value.trim().toLowerCase());
    for (const row of all("#everyone tbody tr")) row.hidden = !fits(one("a", row).textContent);
  });
}
