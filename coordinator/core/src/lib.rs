//! The fleet's decisions: jobs, exploration, energy, docking and traffic.
