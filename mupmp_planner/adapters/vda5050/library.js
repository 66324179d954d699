// Runs virtual vehicles of vda-5050-lib, as they are, and prints each pick and drop as a JSON line.
// Its one argument is the JSON that library.py writes. It ends when its input is closed.
"use strict";

const setup = JSON.parse(process.argv[2]);
const { AgvController, VirtualAgvAdapter } = require(setup.library);

class ObservedVehicle extends AgvController {
  reported = new Set();

  onStateChanged({ actionStates = [] }) {
    for (const { actionId, actionType, actionStatus } of actionStates) {
      const handled = ["pick", "drop"].includes(actionType) && actionStatus === "FINISHED";
      if (handled && !this.reported.has(actionId)) {
        this.reported.add(actionId);
        const action = this.currentOrder.nodes
          .flatMap((node) => node.actions)
          .find((each) => each.actionId === actionId);
        const { x, y, theta } = this.currentState.agvPosition;
        const parameters = Object.fromEntries(action.actionParameters.map((p) => [p.key, p.value]));
        const report = { vehicle: this.name, kind: actionType, parameters, pose: [x, y, theta] };
        console.log(JSON.stringify(report));
      }
    }
  }
}

for (const { name, manufacturer, serialNumber, interfaceName, position } of setup.vehicles) {
  const vehicle = new ObservedVehicle(
    { manufacturer, serialNumber },
    { interfaceName, vdaVersion: setup.version, transport: { brokerUrl: setup.broker } },
    { agvAdapterType: VirtualAgvAdapter, publishStateInterval: 1000, publishVisualizationInterval: 0 },
    { initialPosition: position, vehicleSpeed: setup.speed, timeLapse: setup.speedup, tickRate: 25 },
  );
  vehicle.name = name;
  vehicle.start();
}
process.stdin.on("end", () => process.exit()).resume();
