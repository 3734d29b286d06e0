// Shows what a person would read in a panel, with Grafana's own library @grafana/data.
//
// Each line of input is {panel, answers, variables}: a panel, InfluxDB's series for each of its
// queries, and the values of the board's filters. Each line of output is what the panel shows.
// Transformations, overrides, units, words, colours and links are Grafana's own code. Ours are
// the step from series to frames, which Grafana's server takes, and the two registries that its
// application fills.
const grafana = require("@grafana/data");
const { lastValueFrom } = require("rxjs");
const readline = require("readline");

// The library looks for a browser when it is used. While it loads, it must find none.
globalThis.window = {};
globalThis.navigator ??= { languages: ["en"], language: "en" };

const theme = grafana.createTheme();

grafana.standardTransformersRegistry.setInit(() => {
  const byId = new Map(Object.values(grafana.standardTransformers).map((one) => [one.id, one]));
  return [...byId].map(([id, one]) => ({ id, name: id, transformation: async () => one }));
});

function option(id, process, shouldApply = () => true) {
  const path = id.replace("custom.", "");
  return { id, name: id, path, isCustom: path !== id, process, shouldApply };
}

const fieldConfigRegistry = new grafana.FieldConfigOptionsRegistry(() => [
  ...["unit", "noValue"].map((id) => option(id, grafana.stringOverrideProcessor)),
  ...["decimals", "min", "max"].map((id) =>
    option(id, grafana.numberOverrideProcessor, (field) => field.type === "number"),
  ),
  option("thresholds", grafana.thresholdsOverrideProcessor),
  option("mappings", grafana.valueMappingsOverrideProcessor, (field) => field.type !== "time"),
  option("links", grafana.dataLinksOverrideProcessor),
  option("color", grafana.identityOverrideProcessor),
  ...["cellOptions", "lineStyle", "lineWidth", "showPoints"].map((id) =>
    option(`custom.${id}`, grafana.identityOverrideProcessor),
  ),
]);

function valueField(name, values, shownAs = name, labels = undefined) {
  const type = typeof (values.find((value) => value !== null) ?? 0);
  return { name, type, values, labels, config: { displayNameFromDS: shownAs } };
}

function timeField(rows) {
  return { name: "Time", type: "time", config: {}, values: rows.map((row) => row[0]) };
}

function tableFrame(target, series) {
  const rows = series.flatMap((one) => one.values);
  const tags = Object.keys(series[0].tags ?? {}).map((tag) =>
    valueField(tag, series.flatMap((one) => one.values.map(() => one.tags[tag]))),
  );
  const columns = series[0].columns
    .slice(1)
    .map((name, index) => valueField(name, rows.map((row) => row[index + 1])));
  const fields = [timeField(rows), ...tags, ...columns];
  return { name: series[0].name, refId: target.refId, length: rows.length, fields };
}

function seriesFrames(target, { columns, values, tags }) {
  return columns.slice(1).map((column, index) => {
    const name = target.alias.replace(/\$(\w+)/g, (_, key) =>
      key === "col" ? column : tags[key.replace("tag_", "")],
    );
    const field = valueField("Value", values.map((row) => row[index + 1]), name, tags);
    return { name, refId: target.refId, length: values.length, fields: [timeField(values), field] };
  });
}

function toFrames(target, series) {
  if (series.length && target.resultFormat === "table") {
    return [tableFrame(target, series)];
  }
  return series.flatMap((one) => seriesFrames(target, one));
}

function expand(text, scoped, variables) {
  return text.replace(/\$\{(__data\.fields\.)?(\w+):(\w+)\}/g, (_, isCell, name, format) => {
    let value = variables[name];
    if (isCell) {
      const { frame, rowIndex } = scoped.__dataContext.value;
      value = String(grafana.getFieldDisplayValuesProxy({ frame, rowIndex })[name]);
    }
    const encoded = encodeURIComponent(value);
    return { raw: value, percentencode: encoded, queryparam: `var-${name}=${encoded}` }[format];
  });
}

function colourName(colour) {
  const names = ["red", "orange", "yellow", "green", "blue", "purple"];
  return names.find((name) => theme.visualization.getColorByName(name) === colour);
}

function shown(display) {
  return { text: grafana.formattedValueToString(display), colour: colourName(display.color) };
}

function column(field, frame, data) {
  const cells = field.values.map((value, valueRowIndex) => ({
    ...shown(field.display(value)),
    link: field.getLinks({ valueRowIndex })[0]?.href,
  }));
  return { name: grafana.getFieldDisplayName(field, frame, data), cells };
}

async function show({ panel, answers, variables }) {
  const { fieldConfig, options, targets, transformations = [] } = panel;
  const replaceVariables = (text, scoped) => expand(text, scoped, variables);
  const settings = { fieldConfig, replaceVariables, theme, timeZone: "utc" };
  let data = targets.flatMap((target, index) => toFrames(target, answers[index]));
  data = await lastValueFrom(grafana.transformDataFrame(transformations, data));
  data = grafana.applyFieldOverrides({ data, fieldConfigRegistry, ...settings });
  const figures = options.reduceOptions
    ? grafana.getFieldDisplayValues({ data, reduceOptions: options.reduceOptions, ...settings })
    : [];
  return {
    frames: data.map((frame) => frame.fields.map((field) => column(field, frame, data))),
    figures: figures.map(({ display }) => ({ name: display.title, ...shown(display) })),
  };
}

async function main() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const answer = await show(JSON.parse(line)).catch((error) => ({ error: error.stack }));
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
}

main();
