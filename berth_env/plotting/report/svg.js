// Drawing tools that know nothing of ports: SVG elements, labels that fit, and the tooltip.
// Names reach the page through textContent alone, so that they can never be read as HTML.

const LETTER_PX = 7.4, LINE_PX = 12; // about the width of a capital, and the height of a line
const BASELINE_PX = 4; // how far a text's baseline lies below its middle
const MIN_LETTERS = 3, MAX_LINES = 3; // of a label
const FIRST_WIDE_LETTER = "\u2e80"; // Chinese, Japanese and Korean letters begin here

const byId = (id) => document.getElementById(id);

// Append an SVG element to a parent, and return the element.
function add(parent, tag, attributes = {}, text = undefined) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function widthInLetters(text) {
  return [...text].reduce((sum, letter) => sum + (letter >= FIRST_WIDE_LETTER ? 1.5 : 1), 0);
}

// Shorten a text to a width in letters, with an ellipsis.
function cut(text, letters) {
  if (widthInLetters(text) <= letters) return text;
  const kept = [...text].slice(0, letters - 1);
  while (widthInLetters(kept.join("")) > letters - 1) kept.pop();
  return `${kept.join("")}…`;
}

// Write as much of a text as fits in an area, turned if the area is narrow.
function addLabel(parent, area, text, className = "") {
  const left = Math.max(area.x, 0), width = area.x + area.width - left; // the part after hour 0
  const upright = width >= Math.min(area.height, widthInLetters(text) * LETTER_PX);
  const [along, across] = upright ? [width, area.height] : [area.height, width];
  const letters = Math.floor(along / LETTER_PX);
  const lineCount = Math.min(Math.floor(across / LINE_PX), MAX_LINES);
  if (letters < MIN_LETTERS || lineCount < 1) return;
  const words = widthInLetters(text) <= letters ? [text] : text.split(" ");
  // Each line takes one word, and the last line takes all that are left.
  const lines = [...words.slice(0, lineCount - 1), words.slice(lineCount - 1).join(" ")].filter(Boolean);
  const transform = `translate(${left + width / 2} ${area.y + area.height / 2}) rotate(${upright ? 0 : -90})`;
  lines.forEach((line, index) => {
    const offset = (index - (lines.length - 1) / 2) * LINE_PX + BASELINE_PX;
    add(parent, "text", { transform, y: offset, "text-anchor": "middle", class: className }, cut(line, letters));
  });
}

// Write a number in a strip at the top of an area, or at the right of a flat one, if it fits.
// Return the area that is left.
function addBadge(parent, area, value) {
  const left = Math.max(area.x, 0), width = area.x + area.width - left; // the part after hour 0
  const textWidth = String(value).length * LETTER_PX, padding = 4;
  if (width < textWidth || area.height < LINE_PX - 2) return area;
  const write = (x, y) => add(parent, "text", { x, y: y + BASELINE_PX, "text-anchor": "middle", class: "badge" }, value);
  if (area.height >= Math.min(width, 2 * LINE_PX + padding)) {
    const strip = Math.min(LINE_PX + padding, area.height);
    write(left + width / 2, area.y + strip / 2);
    return { ...area, y: area.y + strip, height: area.height - strip };
  }
  const strip = Math.min(textWidth + 2 * padding, width);
  write(left + width - strip / 2, area.y + area.height / 2);
  return { ...area, width: area.width - strip };
}

// Show the text that `describe(event)` returns while an element is pointed at or has the focus.
function addTooltip(element, describe) {
  const details = byId("details"), gap = 8;
  const show = (event) => {
    // Below the element, so that it covers neither a call's box nor its waiting line.
    const { left, bottom } = element.getBoundingClientRect();
    const beside = event.type === "focus" ? left : event.clientX;
    details.textContent = describe(event);
    details.hidden = false;
    details.style.left = `${Math.min(beside + gap, innerWidth - details.offsetWidth - gap)}px`;
    details.style.top = `${Math.min(bottom + gap, innerHeight - details.offsetHeight - gap)}px`;
  };
  const hide = () => {
    details.hidden = true;
  };
  for (const name of ["mousemove", "focus"]) element.addEventListener(name, show);
  for (const name of ["mouseleave", "blur"]) element.addEventListener(name, hide);
}

// Give `marks` the class "pointed" or "focused" while `element` is. There are two classes so that
// a call keeps its lines while it has the focus, even if the pointer passes over it.
function highlightWith(element, marks) {
  element.addEventListener("mouseenter", () => marks.classList.add("pointed"));
  element.addEventListener("mouseleave", () => marks.classList.remove("pointed"));
  element.addEventListener("focus", () => marks.classList.add("focused"));
  element.addEventListener("blur", () => marks.classList.remove("focused"));
}
