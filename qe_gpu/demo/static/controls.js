// Sliders, switches and a lecture's buttons. Each returns a function that shows the present value.

function formatValue(value, unit = "") {
  if (value === null) return "none";
  return typeof value === "number" ? `${Number(value.toPrecision(5))}${unit}` : String(value);
}

/** A slider over a list of values. `describe` gives the words for a value. */
function addSlider(parent, id, title, values, describe, onChange) {
  const label = addHtml(parent, "label");
  const words = addHtml(label, "span");
  const slider = addHtml(label, "input", { id, type: "range", max: values.length - 1, "aria-label": title });
  slider.addEventListener("input", () => onChange(values[slider.valueAsNumber]));
  return (value) => {
    slider.value = values.indexOf(value);
    slider.setAttribute("aria-valuetext", describe(value));
    words.textContent = `${title}: ${describe(value)}`;
  };
}

function addParameterControl(parent, { name, values, unit }, onChange) {
  const id = `control-${name}`;
  if (typeof values[0] === "boolean") {
    const box = addHtml(addHtml(parent, "label", {}, name), "input", { id, type: "checkbox" });
    box.addEventListener("change", () => onChange(box.checked));
    return (value) => (box.checked = value);
  }
  const rising = [...values].sort((a, b) => (a ?? -Infinity) - (b ?? -Infinity));
  return addSlider(parent, id, name, rising, (value) => formatValue(value, unit), onChange);
}

function addSceneButton(parent, title, settings, onPress) {
  const button = addHtml(parent, "button", {}, title);
  button.addEventListener("click", () => onPress(settings));
  return (valueOf) => {
    const isSet = Object.entries(settings).every(([name, value]) => isSameValue(valueOf(name), value));
    button.setAttribute("aria-pressed", isSet);
  };
}
