// The fields of the fleet.v1 messages that the dashboard reads, as the JSON gateway writes them.
// The .proto files say what they mean.

export interface Point {
  x: number;
  y: number;
}
export interface Pose extends Point {
  theta: number;
}

export interface Info {
  version: string;
  caller: string;
  may_operate: boolean;
  simulated: boolean;
  store_fault: string;
}

export interface Robot {
  name: string;
  driver: string;
  description?: {
    model: string;
    outline: Point[];
    drive?: object;
    battery?: object;
    docking: string;
    camera?: { carried?: { tag_reach?: object } };
  };
  state: string;
  activity: string;
  health?: { state: string; detail: string; help: string };
  silence?: number;
  location?: { map_id: number; pose: Pose; position_sigma: number; heading_sigma: number };
  energy?: { voltage?: number; charge: number; time_left: number; time_needed?: number };
  job_id: number;
  route: Point[];
  scan: Point[];
  alarm: string;
}

export interface Job {
  id: number;
  request: {
    name: string;
    explore?: object;
    inspect?: object;
    collect?: object;
    go_to?: { robot: string; goal: Point };
    charge?: { robot: string };
  };
  state: string;
  detail: string;
  robots: string[];
  progress: number;
  automatic: boolean;
}

export interface Event {
  sequence: number;
  time: number;
  severity: string;
  topic: string;
  robot: string;
  job_id: number;
  text: string;
}

export interface MapInfo {
  id: number;
  resolution: number;
  free_area: number;
  robots: string[];
}
export interface Tile {
  x: number;
  y: number;
  cells: string;
}
export interface MapUpdate {
  map: MapInfo;
  tile_size: number;
  tiles: Tile[];
  removed: boolean;
}

export interface Merge {
  id: number;
  robots: string[];
  score: number;
  pinned: boolean;
}
export interface Dock {
  id: number;
  map_id: number;
  pose: Pose;
}
export interface Zone {
  id: number;
  name: string;
  map_id: number;
  corners: Point[];
}
export interface Frontier {
  map_id: number;
  centre: Point;
  robot: string;
  obstacle: string;
}
export interface Landmark {
  map_id: number;
  position: Point;
}
export interface Tag {
  id: number;
  name: string;
  map_id: number;
  position: Point;
  height: number;
  last_visit?: { state: string; time: number; detail: string };
}
export interface Clutter {
  map_id: number;
  points: Point[];
}
export interface Site {
  maps: MapInfo[];
  merges: Merge[];
  docks: Dock[];
  zones: Zone[];
  frontiers: Frontier[];
  landmarks: Landmark[];
  tags: Tag[];
  clutter: Clutter[];
}
