// Draws each state that the scope's server sends, and sends back the switches.
"use strict";

const BLUE = "#56B4E9", GREY = "#7d8793", GREEN = "#009E73", ORANGE = "#ff8a3d", GRID = "#2c333d";
const SWITCHES = ["pump", "pattern"];
const RECONNECT_MS = 1000;
const element = (id) => document.getElementById(id);
const say = (id, text) => { element(id).textContent = text; };
const signed = (value) => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(3);
let socket, latest = null, drawnShot = null;

function plot(id, traces, across, up, range) {
  const axis = (text) => ({ title: { text }, gridcolor: GRID, zerolinecolor: GREY });
  const layout = {
    margin: { l: 60, r: 10, t: 10, b: 40 }, showlegend: false, font: { color: "#e6e8eb" },
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", uirevision: id,
    xaxis: axis(across), yaxis: { ...axis(up), range },
  };
  Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}

function drawTrain({ train, pulses, slots, peak }) {
  // The scale moves in steps of two, so that a change of the light shows as one.
  const reach = Math.min(1, 2 ** Math.ceil(Math.log2(Math.max(peak, 1e-3))));
  const color = train.map((_, slot) => (slot < pulses ? BLUE : GREY));
  plot("train", [{ type: "bar", y: train, marker: { color, line: { width: 0 } } }],
    "time slot", "share of the ADC's range", [-1.05 * reach, 1.05 * reach]);
  say("train-note", `${pulses} pulses in blue, then dark slots: ${train.length} of the ring's ${slots}.`);
}

function drawEcho({ echo, lag, expected }, history) {
  say("echo", echo === null ? "–" : signed(echo));
  const known = expected ? `The calibration has ${signed(expected)}.` : `It comes back ${lag} slots late.`;
  say("echo-note", echo === null ? "Switch the test pattern on." : `The light that a word leaves. ${known}`);
  const now = history.at(-1)[0], x = history.map(([time]) => time - now);
  const traces = [{ x, y: history.map(([, value]) => value), mode: "lines", line: { color: BLUE } }];
  if (expected) traces.push({ x: [x[0], 0], y: [expected, expected], mode: "lines", line: { color: GREEN, dash: "dot" } });
  plot("history", traces, "seconds", "echo");
}

function drawPilots({ pilots }, history) {
  const seen = history.filter(([, , each]) => each), now = history.at(-1)[0];
  element("pilots").hidden = !seen.length;
  if (!seen.length) return;
  const state = pilots?.holds ? "They are within their tolerance." : "They are out of their tolerance.";
  say("pilots-note", pilots ? `${state} A shot in which they are not is flagged.` : "They wait for the pump.");
  const x = seen.map(([time]) => time - now), color = seen.map(([, , { holds }]) => (holds ? BLUE : ORANGE));
  for (const [name, title] of [["gain", "relative gain"], ["offset", "offset, codes"]]) {
    const y = seen.map(([, , each]) => each[name]);
    plot(`pilots-${name}`, [{ x, y, mode: "lines+markers", line: { color: GREY }, marker: { color } }], "seconds", title);
  }
}

function drawHeadroom({ peak, clipped }) {
  say("headroom", clipped ? "clips" : `${(-20 * Math.log10(Math.max(peak, 1e-5))).toFixed(1)} dB`);
  say("headroom-note", `The largest sample is ${(100 * peak).toFixed(1)}% of the range.`);
  element("headroom").classList.toggle("warning", clipped);
  element("peak").value = clipped ? 1 : peak;
}

function drawShot(shot) {
  if (!shot?.light) return say("shot-note", shot ? shot.why : "Shots are made while the pump is on.");
  if (shot.number === drawnShot) return;
  drawnShot = shot.number;
  const mode = shot.trips.length > 1 ? "lines" : "markers";
  plot("shot", shot.light.map((y) => ({ x: shot.trips, y, mode, line: { width: 1.5 } })), "round trip", "m");
  say("shot-note", `Shot ${shot.number}, of a Möbius ladder of ${shot.light.length} spins: energy ${shot.energy}.`);
}

function showFault(text) {
  say("fault", text ?? "");
  element("fault").hidden = !text;
  document.querySelector("main").classList.toggle("stale", Boolean(text));
}

function draw() {
  const state = latest;
  latest = null;
  if (!state?.frame) return;
  drawTrain(state.frame);
  drawEcho(state.frame, state.history);
  drawHeadroom(state.frame);
  drawShot(state.shot);
  drawPilots(state.frame, state.history);
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/live`);
  socket.onmessage = ({ data }) => {
    if (!latest) requestAnimationFrame(draw);  // a slow computer skips states, and does not lag
    latest = JSON.parse(data);
    for (const name of SWITCHES) Object.assign(element(name), { checked: latest[name], disabled: false });
    element("pump").disabled = Boolean(latest.fault);
    say("port", latest.port);
    showFault(latest.fault && `${latest.fault}. The pump is off.`);
  };
  socket.onclose = () => {
    for (const name of SWITCHES) Object.assign(element(name), { checked: false, disabled: true });
    showFault("This page has lost the program that serves it. Unless another page is open, the pump is off.");
    setTimeout(connect, RECONNECT_MS);
  };
}

for (const name of SWITCHES) {
  element(name).onchange = ({ target }) => socket.send(JSON.stringify({ [name]: target.checked }));
}
addEventListener("pagehide", () => socket.close());  // a browser may keep a page that was left alive
connect();
