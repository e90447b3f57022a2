// Making elements. All text goes in through textContent, so a user's names stay text.

function fillAndAppend(parent, element, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return parent.appendChild(element);
}

function addHtml(parent, tag, attributes = {}, text = "") {
  return fillAndAppend(parent, document.createElement(tag), attributes, text);
}

function addSvg(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return fillAndAppend(parent, element, attributes, text);
}

function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

function distance([x0, y0], [x1, y1]) {
  return Math.hypot(x1 - x0, y1 - y0);
}

/** Only if it has changed, or a screen reader would say it again. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
