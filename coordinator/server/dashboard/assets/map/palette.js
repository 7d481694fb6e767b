// The map's colours, for light and dark screens.

export const darkScreen = matchMedia("(prefers-color-scheme: dark)");

const LIGHT = {
  unknown: "#e4e8ee",
  lattice: "#d8dde5",
  floor: "#ffffff",
  wall: "#232b3a",
  muted: "#596273",
  accent: "#2457d6",
  frontier: "#b87500",
  dock: "#11804a",
  zone: "#cf2228",
  clutter: "#8a6a45",
  onRobot: "#ffffff",
  robots: ["#0b6bcb", "#c94f00", "#00806a", "#9538c4", "#c42b78", "#6b6f00", "#007a99", "#7a5230"],
};

/** @type {typeof LIGHT} */
const DARK = {
  unknown: "#0c0f14",
  lattice: "#161b23",
  floor: "#262f3d",
  wall: "#d5dce8",
  muted: "#9ba6b7",
  accent: "#8ab0ff",
  frontier: "#f2bd5c",
  dock: "#62d394",
  zone: "#ff7b7b",
  clutter: "#c9a57c",
  onRobot: "#0c0f14",
  robots: ["#5eb0ff", "#ff9a57", "#3fd0b0", "#cf94f5", "#ff87bf", "#cdd24f", "#5cd4f0", "#d4a97e"],
};

export function palette() {
  return darkScreen.matches ? DARK : LIGHT;
}

/** @param {number} index The robot's place in the fleet. */
export function robotColour(index) {
  const { robots } = palette();
  return robots[index % robots.length];
}
