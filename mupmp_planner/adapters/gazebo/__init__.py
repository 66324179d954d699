"""A warehouse in Gazebo Harmonic, with forklifts that drive.

node          starts and steps Gazebo, serves `execute_moves`, and publishes a site's topics
world         the forklifts and pallets of a scenario, and their world as SDF
forklift      the four steps of a move as manoeuvres, under velocity control
traffic       reservations, deadlock avoidance and parking
models        the shapes of forklift and pallet, and the stock as read from poses
bridge        Gazebo Transport, in processes of its own
installation  finds or installs Gazebo
"""
