"use strict";

/** Shows the views of views.py in the markup of viewer.html. Its keys act while `keyTarget` has the focus. */
class Viewer {
  constructor(root, settings, keyTarget = root) {
    this.root = root;
    this.settings = settings;
    this.flipped = null; // The stack that is shown alone, if any.
    this.drawing = 0;
    for (const control of root.querySelectorAll("[name]")) this[control.name] = control;
    this.pictures = root.querySelector(".pictures");
    this.preset.append(...settings.windows.map(([name]) => new Option(name)));
    this.view.onchange = () => this.openView();
    this.preset.onchange = () => this.setWindow(this.preset.value);
    this.place.oninput = () => this.draw();
    this.width.oninput = this.level.oninput = () => this.changeWindow(0, 0);
    this.flip.onclick = () => this.showAlone(((this.flipped ?? -1) + 1) % this.current.stacks.length);
    this.together.onclick = () => this.showAlone(null);
    this.pictures.onwheel = (event) => {
      if (event.ctrlKey) return;
      event.preventDefault();
      this.scroll(Math.sign(event.deltaY));
    };
    this.pictures.onpointerdown = (event) => this.pictures.setPointerCapture(event.pointerId);
    this.pictures.onpointermove = (event) => {
      if (event.buttons === 1 && event.pointerType === "mouse") this.changeWindow(4 * event.movementX, 2 * event.movementY);
    };
    keyTarget.addEventListener("keydown", (event) => this.onKey(event));
  }

  get current() {
    return this.views[this.view.selectedIndex];
  }

  show(views) {
    this.views = views;
    this.places = views.map((view) => view.places.length >> 1);
    this.view.replaceChildren(...views.map((view) => new Option(view.name)));
    this.flipped = null;
    this.openView();
  }

  openView() {
    const { stacks, places } = this.current;
    this.place.max = places.length - 1;
    this.place.value = this.places[this.view.selectedIndex];
    this.flip.hidden = this.together.hidden = stacks.length < 2;
    this.pictures.classList.toggle("strips", stacks[0].aspect > 2.5);
    this.pictures.replaceChildren(
      ...stacks.map(({ label, aspect }) => {
        const figure = document.createElement("figure");
        figure.style.setProperty("--aspect", aspect);
        figure.append(document.createElement("figcaption"), document.createElement("canvas"));
        figure.firstChild.textContent = label;
        return figure;
      }),
    );
    this.showAlone(this.flipped < stacks.length ? this.flipped : null);
    this.draw();
  }

  showAlone(number) {
    this.flipped = number;
    [...this.pictures.children].forEach((figure, n) => (figure.hidden = number !== null && n !== number));
    this.together.disabled = number === null;
  }

  scroll(steps) {
    this.place.value = this.place.valueAsNumber + steps;
    this.draw();
  }

  setWindow(name) {
    const [low, high] = new Map(this.settings.windows).get(name);
    [this.preset.value, this.width.value, this.level.value] = [name, high - low, (low + high) / 2];
    this.draw();
  }

  changeWindow(widerHu, higherHu) {
    if (widerHu) this.width.value = Math.max(10, Math.round(Number(this.width.value) + widerHu));
    if (higherHu) this.level.value = Math.round(Number(this.level.value) + higherHu);
    this.preset.selectedIndex = -1;
    this.draw();
  }

  onKey(event) {
    if (!this.views || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.matches("input[type=number], input[type=text]")) return;
    const next = (select) => {
      select.selectedIndex = (select.selectedIndex + 1) % select.length;
      select.onchange();
    };
    const action = {
      arrowup: () => this.scroll(-1),
      arrowdown: () => this.scroll(1),
      pageup: () => this.scroll(-10),
      pagedown: () => this.scroll(10),
      f: this.flip.onclick,
      t: this.together.onclick,
      v: () => next(this.view),
      w: () => next(this.preset),
    }[event.key.toLowerCase()];
    if (action) {
      event.preventDefault();
      action();
    }
  }

  async draw() {
    if (!this.views) return;
    const [drawing, { stacks, places }, at] = [++this.drawing, this.current, this.place.valueAsNumber];
    this.places[this.view.selectedIndex] = at;
    this.root.ariaBusy = "true";
    const images = stacks.map(({ pictures }) => Object.assign(new Image(), { src: `data:image/jpeg;base64,${pictures[at]}` }));
    await Promise.all(images.map((image) => image.decode()));
    if (drawing !== this.drawing) return; // A later call has overtaken this one.
    const width = Math.max(1, Number(this.width.value));
    const greys = Uint8ClampedArray.from(this.settings.hu, (hu) => 255 * ((hu - this.level.value) / width + 0.5));
    this.pictures.querySelectorAll("canvas").forEach((canvas, n) => {
      [canvas.width, canvas.height] = [images[n].width, images[n].height];
      const context = canvas.getContext("2d", { willReadFrequently: true });
      context.drawImage(images[n], 0, 0);
      const picture = context.getImageData(0, 0, canvas.width, canvas.height);
      const rgba = picture.data;
      for (let i = 0; i < rgba.length; i += 4) rgba[i] = rgba[i + 1] = rgba[i + 2] = greys[rgba[i]];
      context.putImageData(picture, 0, 0);
    });
    this.caption.value = places[at];
    this.root.ariaBusy = "false";
  }
}
