import { connect } from "./connection.js";
import { showMap } from "./map/view.js";
import { showBar } from "./panels/bar.js";
import { showCoverage } from "./panels/coverage.js";
import { showEvents } from "./panels/events.js";
import { showJobs } from "./panels/jobs.js";
import { showPlaces } from "./panels/places.js";
import { showRobots } from "./panels/robots.js";
import { showSignIn } from "./panels/sign-in.js";

showBar();
showSignIn();
showRobots();
showCoverage();
showPlaces();
showJobs();
showEvents();
showMap();
connect();
