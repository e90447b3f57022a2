// Sliders, switches and a lecture's buttons. Each returns a function that shows the present value.

function formatValue(value, unit = "") {
  if (value === null) return "none";
  return typeof value === "number" ? `${Number(value.toPrecision(5))}${unit}` : String(value);
}

/** The plain name, and beside it in small type the name that Python uses. */
function addTitle(parent, { title, name }) {
  const words = addHtml(parent, "span", {}, `${title} `);
  if (name !== title) addHtml(words, "small", {}, name);
}

/** A slider over a list of values. `describe` gives the words for a value. */
function addSlider(parent, id, names, values, describe, onChange) {
  const label = addHtml(parent, "label");
  addTitle(label, names);
  const present = addHtml(label, "b", { "aria-hidden": true });
  const slider = addHtml(label, "input", { id, type: "range", max: values.length - 1 });
  slider.addEventListener("input", () => onChange(values[slider.valueAsNumber]));
  return (value) => {
    slider.value = values.indexOf(value);
    slider.setAttribute("aria-valuetext", describe(value));
    present.textContent = describe(value);
  };
}

function addParameterControl(parent, parameter, onChange) {
  const { name, values, unit } = parameter;
  const id = `control-${name}`;
  if (typeof values[0] === "boolean") {
    const label = addHtml(parent, "label");
    addTitle(label, parameter);
    const box = addHtml(label, "input", { id, type: "checkbox" });
    box.addEventListener("change", () => onChange(box.checked));
    return (value) => (box.checked = value);
  }
  const rising = [...values].sort((a, b) => (a ?? -Infinity) - (b ?? -Infinity));
  return addSlider(parent, id, parameter, rising, (value) => formatValue(value, unit), onChange);
}

/** The function that it returns also says whether the controls stand as the button sets them. */
function addSceneButton(parent, title, [settings, sentence], onPress) {
  const button = addHtml(parent, "button", { title: sentence }, title);
  button.addEventListener("click", () => onPress(settings));
  return (valueOf) => {
    const isSet = Object.entries(settings).every(([name, value]) => isSameValue(valueOf(name), value));
    button.setAttribute("aria-pressed", isSet);
    return isSet;
  };
}
