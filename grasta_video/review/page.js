// Shows an event's clip, or else its thumbnail, over the page. Without this the links still work.
const dialog = document.querySelector("dialog");
const [video, image, trouble] = ["video", "img", ".trouble"].map((one) => dialog.querySelector(one));
const events = [...document.querySelectorAll(".event[href]")];
const copyOf = (node) => node.cloneNode(true);
let shown = -1;

function show(index) {
  const event = events[index];
  if (!event) return;
  shown = index;
  const hasClip = event.classList.contains("clip");
  dialog.querySelector("header p").replaceChildren(...[...event.children].slice(1).map(copyOf));
  dialog.querySelector("[name=previous]").disabled = index === 0;
  dialog.querySelector("[name=next]").disabled = index === events.length - 1;
  [video.hidden, image.hidden, trouble.hidden] = [!hasClip, hasClip, true];
  video.pause();
  (hasClip ? video : image).src = trouble.querySelector("a").href = event.href;
  if (!dialog.open) dialog.showModal();
  if (hasClip) video.play().catch(() => {}); // a refusal leaves the controls; a fault is told below
}

function goToNearest(timeline, x) {
  const distance = (mark) => {
    const { left, right } = mark.getBoundingClientRect();
    return Math.max(left - x, x - right);
  };
  const distances = [...timeline.children].map(distance);
  const nearest = distances.reduce((best, one, index) => (one < distances[best] ? index : best), 0);
  location.hash = timeline.children[nearest].hash;
}

video.addEventListener("error", () => (trouble.hidden = false));
// A codec that the browser lacks gives the sound alone, and no error.
video.addEventListener("loadeddata", () => (trouble.hidden = video.videoWidth > 0));

dialog.addEventListener("close", () => {
  video.pause();
  events[shown].focus();
});

document.addEventListener("click", (click) => {
  const { target } = click;
  const event = target.closest(".event[href]");
  if (event && !(click.ctrlKey || click.metaKey || click.shiftKey)) {
    click.preventDefault();
    show(events.indexOf(event));
  } else if (target.matches(".timeline")) goToNearest(target, click.clientX);
  else if (target === dialog || target.name === "close") dialog.close();
  else if (target.name === "previous") show(shown - 1);
  else if (target.name === "next") show(shown + 1);
});

document.addEventListener("keydown", ({ key, target }) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (step && dialog.open && target !== video) show(shown + step);
});
