// Sends what the user does to the server, and shows the parts of the view that come back.
"use strict";

const page = unpack(byId("data").textContent);
const view = {}, seen = {}, maps = [];
const TIPS = {
  pan: "Click a unit to select it. Shift adds to the selection.",
  lasso: "Draw around units to select them. Shift adds to the selection.",
  points: "Click to place a point. Drag a point to move it.",
};
const NOTHING = { kind: "points", x: [], y: [], ids: [], weights: [], sizes: [], extent: [0, 0, 1, 1] };
let queue = Promise.resolve(), waiting = 0, chart, poll, place;

const picked = (name) => document.querySelector(`[name=${name}]:checked`).value;

function valuesOf(form) {
  const boxes = [...form.elements].filter((box) => box.name);
  return Object.fromEntries(boxes.map((box) => [box.name, box.type === "checkbox" ? box.checked : box.value]));
}

function tell(text, level = "error") {
  const box = byId("message");
  Object.assign(box, { hidden: !text, className: level }).firstChild.textContent = text;
  clearTimeout(tell.timer);
  if (level !== "error") tell.timer = setTimeout(() => (box.hidden = true), 6000);
}

async function request(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The workbench does not answer. Is lizard-opt serve still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Runs one task after another, so that answers arrive in order. */
function enqueue(task, quiet = false) {
  const count = (step) => quiet || (document.body.ariaBusy = String((waiting += step) > 0));
  count(1);
  return (queue = queue.then(task).catch((error) => tell(error.message)).finally(() => count(-1)));
}

async function send(action, args) {
  const body = JSON.stringify({ arguments: args, seen });
  const response = await request(`/do/${action}`, { method: "POST", headers: { "Content-Type": "application/json" }, body });
  const changes = unpack(await response.text());
  for (const [name, [stamp, value]] of Object.entries(changes)) [seen[name], view[name]] = [stamp, value];
  clearTimeout(poll);
  if (view.facts.running) poll = setTimeout(() => enqueue(() => send("view", {}), true), 350);
  await show(changes);
}

function act(action, args = {}) {
  tell("");
  return enqueue(() => send(action, args));
}

function upload(input, action, form) {
  const file = input.files[0];
  if (!file) return;
  tell("");
  enqueue(async () => {
    if (file.size > page.mostUpload) throw new Error(page.tooLarge);
    const options = { method: "POST", headers: { "Content-Type": "application/octet-stream" }, body: file };
    await request(`/upload?name=${encodeURIComponent(file.name)}`, options);
    await send(action, { values: valuesOf(form) });
    Object.assign(byId("reading-details"), { hidden: action !== "read", open: !byId("message").hidden });
  }).then(() => (input.value = ""));
}

function download(name) {
  enqueue(async () => {
    const response = await request(`/download/${name}`), href = URL.createObjectURL(await response.blob());
    const download = response.headers.get("Content-Disposition").split('"')[1];
    Object.assign(element("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
}

// Showing

async function show(changes) {
  const { facts } = view;
  for (const name of Object.keys(changes)) if (name.startsWith("panel-")) byId(name).innerHTML = view[name];
  if (changes.message && view.message[0] > page.told) tell(view.message[2], view.message[1]);
  [byId("solve").hidden, byId("stop").hidden] = [facts.running, !facts.running];
  [byId("undo").disabled, byId("redo").disabled] = [!facts.undo, !facts.redo];
  byId("empty").hidden = !!view.units;
  byId("progress").className = view.trace ? "" : "idle";
  if (changes.trace && view.trace) {
    showTrace(chart, view.trace);
    const entry = ([name, color]) => element("span", "", swatch(color), name);
    byId("legend").replaceChildren(...Object.entries(view.trace.legend).map(entry), "● plans ▲ bounds, by seconds");
  }
  showTab();
  await showMaps(changes);
  showTool();
}

async function showMaps(changes) {
  byId("beside").hidden = !view.beside;
  if (changes.figure) {
    for (const map of maps.splice(0)) map.close();
    for (const id of ["map", "beside"]) await DistrictMap.create(byId(id), view.figure, { group: maps, wheel: true });
  }
  const fresh = changes.figure || changes.units;
  if (fresh) for (const map of maps) map.setUnits(view.units ?? NOTHING);
  if (changes.figure || place !== view.facts.place) {
    place = view.facts.place;
    maps[0].fit(view.units?.extent ?? view.facts.home);
    document.querySelector(`[name=tool][value=${view.units ? "pan" : "points"}]`).checked = true;
  } else if (changes.units) {
    maps[0].eye.extent = undefined; // the view stays put while points are placed
    for (const map of maps) map.home = view.units?.extent ?? view.facts.home;
  }
  const plain = { labels: [], names: [], colors: [], layers: [] }, shown = view.map ?? plain;
  if (fresh || changes.map || changes.marks) maps[0].paint({ ...shown, layers: [...shown.layers, ...view.marks] });
  if ((fresh || changes.beside) && view.beside) maps[1].paint(view.beside);
  for (const map of maps) map.credit.textContent = view.facts.credit;
}

function showTool() {
  const points = document.querySelector("[name=tool][value=points]");
  points.disabled = !view.facts.movable;
  if (points.checked && points.disabled) document.querySelector("[name=tool][value=pan]").checked = true;
  byId("tip").textContent = TIPS[picked("tool")];
  byId("new-weight").hidden = !points.checked;
}

function showTab() {
  const steps = picked("tab") === "steps", frame = document.querySelector("#steps iframe"), key = view.facts.steps;
  [byId("stage").hidden, byId("right").hidden, byId("steps").hidden] = [steps, steps, !steps];
  [frame.hidden, byId("no-steps").hidden] = [!key, !!key];
  for (const button of document.querySelectorAll("[data-run]")) button.disabled = view.facts.running;
  if (steps && key && frame.dataset.key !== key) frame.src = `/download/steps.html?inline=${(frame.dataset.key = key)}`;
}

function showParameters() {
  const chosen = byId("panel-forms").elements.solver.value;
  for (const box of document.querySelectorAll("[data-solver]")) box.hidden = box.dataset.solver !== chosen;
}

// The pointer on the map. A gesture that is ours never reaches Bokeh, which would pan.

function pointNear(map, event) {
  const [x, y] = map.pointAt(event), { units } = map;
  let best = -1, least = 9 * map.eye.scale;
  units.x.forEach((ux, i) => {
    const gap = Math.hypot(ux - x, units.y[i] - y);
    if (gap < least) [best, least] = [i, gap];
  });
  return units.ids[best];
}

function gesture(down) {
  const map = down.target.closest(".map")?.map, tool = picked("tool");
  if (!map || down.button || down.target.closest(".zoom")) return;
  const unit = tool === "points" ? pointNear(map, down) : undefined, ours = tool === "lasso" || unit !== undefined;
  const events = [down], sketch = document.querySelector("#sketch path"), corner = byId("maps").getBoundingClientRect();
  const over = new AbortController(), spot = (event) => `${event.clientX - corner.left} ${event.clientY - corner.top}`;
  if (ours) down.stopPropagation();
  const follow = (event) => {
    events.push(event);
    if (ours) sketch.setAttribute("d", `M${(tool === "lasso" ? events : [down, event]).map(spot).join("L")}`);
  };
  const finish = (up) => {
    over.abort();
    sketch.removeAttribute("d");
    const dragged = [...events, up].some((event) => Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 4);
    const at = map.pointAt(up), extend = up.shiftKey;
    if (dragged && tool === "lasso") act("select", { outline: [...events, up].map((event) => map.pointAt(event)), extend });
    else if (dragged) ours && act("drag", { unit, to: at });
    else if (tool === "points" && !ours) act("place", { at, weight: document.querySelector("#new-weight input").value });
    else if (view.units) act("select", { outline: [at], reach: 12 * map.eye.scale, extend });
  };
  addEventListener("pointermove", follow, { signal: over.signal, capture: true });
  addEventListener("pointerup", finish, { signal: over.signal, capture: true });
}

// Controls. Panels are replaced whole, so their events are handled here.

document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (!menu.contains(target) || target.closest("[data-download]")) menu.open = false;
  }
  const { do: action, download: file, run, ...args } = target.closest(":not(form)[data-do], [data-download], [data-run]")?.dataset ?? {};
  if (action) act(action, args);
  if (file) download(file);
  if (run) {
    byId("panel-forms").elements.solver.value = run;
    showParameters();
    act("solve", { values: { ...valuesOf(byId("panel-forms")), solver: run, start: "nothing" } });
  }
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target, action = { "panel-forms": "solve", reading: "read" }[form.id];
  if (action) act(action, { values: valuesOf(form) });
  else if (form.dataset.do) act(form.dataset.do, valuesOf(form));
});

document.addEventListener("change", ({ target }) => {
  const { form } = target;
  if (target.id === "example") act("example", { name: target.value }).then(() => ([target.value, byId("reading-details").hidden] = ["", true]));
  else if (target.id === "file") byId("reading").reset(), upload(target, "read", byId("reading"));
  else if (target.id === "plan-file") upload(target, "read_plan", byId("panel-forms"));
  else if (target.name === "tool") showTool();
  else if (target.name === "tab") showTab();
  else if (target.name === "solver") showParameters();
  else if (form?.id === "weights") delete seen["panel-data"], act("balance_by", { columns: new FormData(form).getAll("weight") });
  else if (form?.id === "panel-plans") act("show", valuesOf(form));
  else if (form?.id === "panel-layers" || form?.id === "panel-measure") delete seen[form.id], act("layers", { values: valuesOf(form) });
});

document.addEventListener("keydown", (event) => {
  if (event.target.matches("input:not([type]), select")) return;
  if (event.key.toLowerCase() === "z" && (event.ctrlKey || event.metaKey)) act(event.shiftKey ? "redo" : "undo");
  if (event.key === "Escape" && view.units) act("select", { outline: [] });
});

byId("maps").addEventListener("pointerdown", gesture, true);
document.querySelector("#message button").onclick = () => tell("");
enqueue(async () => {
  chart = (await embed(page.chart, byId("trace"))).model;
  await send("view", {});
  document.body.dataset.ready = "yes";
});
