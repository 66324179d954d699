# Each target does its own set-up, in .venv/. See docs/install.md.

.PHONY: help demo gazebo vda5050 tryton test lint bench clean

everything = ros planner reports console vda5050 wms tryton test

# The shell reads this from the environment, so that any file name is safe.
export SCENARIO
scenario = $${SCENARIO:+"$$SCENARIO"}

help:
	@echo "make demo [SCENARIO=file]    an idle fleet sorts a simulated warehouse over ROS 2"
	@echo "  ORDERS=1                   the same on articles and orders"
	@echo "  SPARE=1                    spare robots sort while the warehouse works"
	@echo "  CONSOLE=1                  approve, pause and clear a fault in the browser"
	@echo "make gazebo [SCENARIO=file]  the same in Gazebo"
	@echo "make vda5050                 vehicles of vda-5050-lib sort a one-way hall given as LIF"
	@echo "make tryton                  Tryton holds the stock and books the moves, through kills"
	@echo "make test [ARGS=...]         ruff, mypy and pytest; ARGS go to pytest"
	@echo "make lint                    ruff and mypy only"
	@echo "make bench [ARGS=...]        mupmp bench; ARGS go to it"
	@echo "make clean                   remove what the other targets installed in .venv/"

demo:
	@scripts/with-env ros planner $(if $(CONSOLE),console) -- python -m mupmp_planner.ros.demo \
	  $(scenario) $(if $(ORDERS),--orders) $(if $(SPARE),--spare-robots) $(if $(CONSOLE),--console)

gazebo:
	@scripts/with-env ros planner -- python -m mupmp_planner.adapters.gazebo.demo $(scenario)

vda5050:
	@scripts/with-env ros planner vda5050 -- python -m mupmp_planner.adapters.vda5050.demo $(scenario)

tryton:
	@scripts/with-env ros planner reports wms tryton -- python examples/tryton/demo.py

test: lint
	@scripts/with-env $(everything) -- python -m pytest -n 3 --dist worksteal $(ARGS)

lint:
	@scripts/with-env $(everything) -- sh -exc 'ruff check; ruff format --check; mypy'

bench:
	@scripts/with-env planner reports -- python -m mupmp_planner bench $(ARGS)

clean:
	rm -rf .venv/wheels .venv/ros-*
