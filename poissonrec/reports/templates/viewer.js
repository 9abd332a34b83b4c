
function setUpViewer(viewer) {
  const one = (selector) => viewer.querySelector(selector);
  const tiles = all(".tile", viewer), split = one(".split"), zoom = one(".zoom");
  // The corner of the part in view, as shares of the picture.
  let left = 0, top = 0, scale = 1;

  function draw() {
    const inside = (share) => Math.min(Math.max(share, 0), 1 - 1 / scale);
    [left, top] = [inside(left), inside(top)];
    const values = { split: `${split.value}%`, zoom: scale, left, top };
    for (const [name, value] of Object.entries(values)) viewer.style.setProperty(`--${name}`, value);
    viewer.classList.toggle("zoomed", scale > 1);
    one("output").textContent = `${Number(scale.toFixed(1))}×`;
  }

  function zoomAbout(x, y) {
    const next = 2 ** zoom.valueAsNumber;
    left += x / scale - x / next;
    top += y / scale - y / next;
    scale = next;
    draw();
  }

  function fillPanes() {
    const layer = viewer.dataset.layer === "picture" ? ".picture" : `.for-${viewer.dataset.layer}`;
    for (const side of ["before", "after"]) {
      const tile = tiles[one(`select.${side}`).selectedIndex];
      one(`.pane.${side} img`).src = tile.querySelector(layer).src;
    }
    tiles.forEach((tile, at) => tile.classList.toggle("chosen", at === one("select.after").selectedIndex));
  }

  function listenTo(frame) {
    const tile = tiles.indexOf(frame.closest(".tile"));
    const place = (event) => {
      const box = frame.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    };
    let drag = null;
    const move = (event) => {
      if (!drag) return;
      const [x, y] = place(event);
      drag.travel += Math.hypot(x - drag.x, y - drag.y);
      if (drag.wipes) split.value = 100 * x;
      else [left, top] = [left - (x - drag.x) / scale, top - (y - drag.y) / scale];
      Object.assign(drag, { x, y });
      draw();
    };
    frame.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      const [x, y] = place(event);
      drag = { x, y, travel: 0, wipes: tile < 0 && (scale === 1 || event.target.matches(".handle")) };
      frame.setPointerCapture(event.pointerId);
      move(event);
    });
    frame.addEventListener("pointermove", move);
    frame.addEventListener("pointercancel", () => (drag = null));
    frame.addEventListener("pointerup", () => {
      if (tile >= 0 && drag?.travel < 0.03) {
        one("select.after").selectedIndex = tile;
        fillPanes();
      }
      drag = null;
    });
    frame.addEventListener("dblclick", (event) => {
      zoom.value = zoom.valueAsNumber >= 3 ? 0 : zoom.valueAsNumber + 1;
      zoomAbout(...place(event));
    });
    const pixels = Number(one(".tile img").getAttribute("width"));
    new ResizeObserver(() => {
      frame.classList.toggle("shrunk", frame.clientWidth * devicePixelRatio < pixels);
    }).observe(frame);
  }

  split.addEventListener("input", draw);
  zoom.addEventListener("input", () => zoomAbout(0.5, 0.5));
  viewer.addEventListener("change", fillPanes);
  all(".frame", viewer).forEach(listenTo);
  fillPanes();
  zoomAbout(0.5, 0.5);
}

all(".viewer").forEach(setUpViewer);
