"""Random halls as a list of bins and a map, and their geometry worked out without the product."""

import cmath
import math
import random
from itertools import pairwise, product
from typing import NamedTuple

import networkx
import numpy as np

from mupmp_planner.warehouse import Load, Pose, Warehouse
from mupmp_planner.warehouse.surveying import ListedBin, OccupancyMap, survey_layout

AISLE = 2.0


class Hall(NamedTuple):
    """Boxes are left, bottom, right and top along the hall's axes. `frame` turns them into map."""

    bins: list
    stacks: list
    walls: list
    size: complex
    frame: Pose

    def local(self, pose):
        return (complex(*pose[:2]) - complex(*self.frame[:2])) * cmath.rect(1, -self.frame.yaw)

    def occupancy(self, resolution=0.05, yaw=0.4):
        """As SLAM sees it: pallets are obstacles, and the image has axes of its own."""
        reach = abs(self.size) / 2 + 1
        middle = complex(*self.frame[:2]) + self.size / 2 * cmath.rect(1, self.frame.yaw)
        corner = middle - (1 + 1j) * reach * cmath.rect(1, yaw)
        steps = (np.arange(int(2 * reach / resolution)) + 0.5) * resolution
        at = (steps[:, None] + 1j * steps) * cmath.rect(1, yaw - self.frame.yaw)
        at += self.local((corner.real, corner.imag))
        x, y = at.real.copy(), at.imag.copy()
        free = (x > 0) & (x < self.size.real) & (y > 0) & (y < self.size.imag)
        for left, bottom, right, top in self.walls + self.stacks[::3]:
            free &= (x < left) | (x > right) | (y < bottom) | (y > top)
        return OccupancyMap(free, resolution, Pose(corner.real, corner.imag, yaw))

    def layout(self, docks=()):
        return survey_layout(self.bins, AISLE, self.occupancy(), docks)

    def clearance(self, point):
        """Half the side of the largest free square around a point along the hall's axes."""
        x, y = point.real, point.imag
        gaps = (max(a - x, x - c, b - y, y - d) for a, b, c, d in self.stacks + self.walls)
        return min(*gaps, x, y, self.size.real - x, self.size.imag - y)

    def distances(self, points, clearance):
        """From the first of `points` to each: the shortest way along the axes that keeps clear."""
        boxes = np.array(self.stacks + self.walls) + np.array((-1, -1, 1, 1)) * clearance
        xs = sorted({*boxes[:, 0], *boxes[:, 2], *(p.real for p in points)})
        ys = sorted({*boxes[:, 1], *boxes[:, 3], *(p.imag for p in points)})
        xs = [x for x in xs if clearance <= x <= self.size.real - clearance]
        ys = [y for y in ys if clearance <= y <= self.size.imag - clearance]
        steps = [(complex(a, y), complex(b, y)) for (a, b), y in product(pairwise(xs), ys)]
        steps += [(complex(x, a), complex(x, b)) for (a, b), x in product(pairwise(ys), xs)]
        middle = np.mean(steps, axis=1)[:, None]
        x, y, (left, bottom, right, top) = middle.real, middle.imag, boxes.T
        blocked = ((left < x) & (x < right) & (bottom < y) & (y < top)).any(1)
        graph = networkx.Graph()
        graph.add_weighted_edges_from(
            (*steps[n], abs(np.subtract(*steps[n]))) for n in np.flatnonzero(~blocked)
        )
        found = networkx.single_source_dijkstra_path_length(graph, points[0])
        return [found[point] for point in points]


def random_hall(seed, lanes=6, bands=2, deepest=5):
    """Bands of blocks back to back, a block at right angles, gaps, pillars, and perhaps noise."""
    rng = random.Random(seed)
    frame = Pose(rng.uniform(-90, 90), rng.uniform(-90, 90), rng.uniform(-math.pi, math.pi))
    noise, bins, stacks = rng.choice([0, 0.02]), [], []

    def block(name, rear, heading, count):
        """Its lanes end on a line from `rear`, and follow each other eastwards or northwards."""
        width, pitch = rng.choice([1.0, 1.25, 1.4, 1.55]), rng.choice([0.9, 1.1, 1.25, 1.33])
        depth, tiers, staggered = rng.randint(2, deepest), rng.randint(1, 3), rng.random() < 0.3
        along = 1 if heading.imag else 1j
        for number in range(count):
            own = depth - (staggered and rng.random() < 0.5)
            rear += along * (width + (0.6 if number % 4 == 2 and count > number + 1 else 0))
            front = rear - along * width / 2 - heading * (own - 0.5) * pitch
            front += complex(rng.uniform(-noise, noise), rng.uniform(-noise, noise))
            ends = [
                front - heading * pitch / 2 - along * width / 2,
                front + heading * (own - 0.5) * pitch + along * width / 2,
            ]
            xs, ys = sorted(x.real for x in ends), sorted(x.imag for x in ends)
            stacks.append((xs[0], ys[0], xs[1], ys[1]))
            at = complex(*frame[:2]) + front * cmath.rect(1, frame.yaw)
            yaw = frame.yaw + cmath.phase(heading) + rng.uniform(-noise, noise) / 5
            pose = Pose(at.real, at.imag, math.remainder(yaw, math.tau))
            bins.append(ListedBin(f"{name}{number:02}", pose, own, pitch, tiers))

    top = 0.0
    for band in range(bands):
        first = len(stacks)
        block(f"S{band}-", complex(rng.uniform(0.2, 4), 0), 1j, lanes)
        shift = top + rng.uniform(2.3, 4) - min(box[1] for box in stacks[first:])
        stacks[first:] = [(a, b + shift, c, d + shift) for a, b, c, d in stacks[first:]]
        move = 1j * shift * cmath.rect(1, frame.yaw)
        bins[first:] = [
            x._replace(front=Pose(x.front.x + move.real, x.front.y + move.imag, x.front.yaw))
            for x in bins[first:]
        ]
        block(f"N{band}-", complex(rng.uniform(0.2, 4), shift + rng.choice([0, 0.3])), -1j, lanes)
        top = max(box[3] for box in stacks)
    east = max(box[2] for box in stacks)
    size = complex(east + 6 + 1.33 * deepest, top + rng.uniform(2.3, 4))
    block("E", complex(size.real - 0.2, 0.3), 1, min(lanes, int(size.imag / 2)))
    pillar = east + 2.5, rng.uniform(2.5, size.imag - 3)
    return Hall(bins, stacks, [(*pillar, pillar[0] + 0.4, pillar[1] + 0.4)], size, frame)


def stocked(layout, seed, fill=0.5):
    """Each lane is filled from the rear, with random priorities."""
    rng = random.Random(seed)
    slots = [
        x
        for own in layout.slots_by_code.values()
        for x in own[: round(len(own) * rng.uniform(0, 2 * fill))]
    ]
    loads = (Load(f"P{n}", slot, rng.randint(1, 4)) for n, slot in enumerate(slots))
    return Warehouse(layout, tuple(loads))
