"""A rig's shapes in viser's scene."""

import itertools
from contextlib import suppress

import numpy as np
import trimesh
import viser
from scipy.spatial.transform import Rotation

from pmctl._arrays import Array
from pmctl._errors import PmctlError
from pmctl._linkage.parts import Z, unit
from pmctl._rig.rig import Rig
from pmctl._view.shapes import BodyPoses, Shapes

_TRAILS = {"measured": ((214, 36, 110), 2.5), "reference": ((31, 41, 51), 1.0)}  # colour, and pixels
_TRAIL_POINTS = 400  # at most
# Plates need unique names: a page would keep the position of an old plate with the same name.
_NUMBERS = itertools.count()


class Scene:
    """All rods are one mesh, and all balls another, so that a frame is a few messages for any rig."""

    def __init__(self, server: viser.ViserServer, rig: Rig) -> None:
        self._mechanism, self._shapes, scene = rig.mechanism, Shapes(rig), server.scene
        shapes, home = self._shapes, self._shapes.home
        scene.reset()
        scene.configure_default_lights(cast_shadow=False)  # shadows are slow on a PC without a GPU
        self._rods = _add_batched_mesh(scene, "/rods", _cylinder(), [rod.colour for rod in shapes.rods])
        self._balls = _add_batched_mesh(
            scene, "/balls", trimesh.creation.icosphere(2), [b.colour for b in shapes.balls]
        )
        self._balls.batched_scales = np.array([ball.radius for ball in shapes.balls], np.float32)
        self._plates = [
            scene.add_mesh_simple(
                f"/plate{next(_NUMBERS)}",
                plate.vertices,
                plate.faces,
                color=plate.colour,
                opacity=0.8 if plate.node else 0.5,
                flat_shading=True,
            )
            for plate in shapes.plates
        ]
        self._trails = [
            scene.add_line_segments(
                f"/{name}", np.zeros((1, 2, 3)), colour, thickness=pixels, thickness_units="screen"
            )
            for name, (colour, pixels) in _TRAILS.items()
        ]
        scene.add_frame("/base", axes_length=8 * shapes.radius, axes_radius=shapes.radius / 4)
        self._tip = scene.add_frame("/tip", axes_length=8 * shapes.radius, axes_radius=shapes.radius / 4)
        self._place(home)
        self._set_up_view(server, home.place([end for rod in shapes.rods for end in (rod.start, rod.end)]))

    def show(self, pose: Array) -> bool:
        """False if the rig cannot be assembled at this pose. The scene then stays as it was."""
        if body_poses := self._shapes.body_poses(pose):
            self._place(body_poses)
        return body_poses is not None

    def trace(self, *paths: Array) -> None:
        """Draw the tip's measured path, and its reference path."""
        for trail, poses in zip(self._trails, paths, strict=True):
            poses = poses[np.isfinite(poses).all(axis=1)][:: -(1 + len(poses) // _TRAIL_POINTS)]
            points = np.zeros((2, 3))
            with suppress(PmctlError):
                points = self._mechanism.tip_pose(poses)[:, :3] if len(poses) > 1 else points
            trail.points = np.stack([points[:-1], points[1:]], axis=1).astype(np.float32)

    def _place(self, body_poses: BodyPoses) -> None:
        shapes = self._shapes
        starts = body_poses.place([rod.start for rod in shapes.rods])
        along = body_poses.place([rod.end for rod in shapes.rods]) - starts
        radii, lengths = [rod.radius for rod in shapes.rods], np.linalg.norm(along, axis=1)
        self._rods.batched_positions = (starts + along / 2).astype(np.float32)
        self._rods.batched_wxyzs = _from_z(along).astype(np.float32)
        self._rods.batched_scales = np.column_stack([radii, radii, lengths + 1e-9]).astype(np.float32)
        self._balls.batched_positions = body_poses.place([ball.at for ball in shapes.balls]).astype(
            np.float32
        )
        for handle, plate in zip(self._plates, shapes.plates, strict=True):
            handle.wxyz, handle.position = (
                _wxyz(body_poses.rotations[plate.node]),
                body_poses.shifts[plate.node],
            )
        self._tip.position = body_poses.place([shapes.tip])[0]
        self._tip.wxyz = _wxyz(body_poses.rotations[shapes.tip[0]] @ shapes.tip_at_home.rotation)

    def _set_up_view(self, server: viser.ViserServer, points: Array) -> None:
        """Gravity points down the screen, the whole rig is in view, and a grid lies under it."""
        up = -unit(self._shapes.gravity) if self._shapes.gravity.any() else Z
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        reach = float(np.linalg.norm(points - middle, axis=1).max())
        level = Rotation.align_vectors([up], [Z])[0].as_matrix()
        cell = 10 ** np.floor(np.log10(reach / 2))
        server.scene.set_up_direction(up)
        server.scene.add_grid(
            "/floor",
            width=2 * cell * np.ceil(1.2 * reach / cell),
            height=2 * cell * np.ceil(1.2 * reach / cell),
            cell_size=cell,
            section_size=10 * cell,
            cell_color=(214, 219, 225),
            section_color=(190, 197, 205),
            wxyz=_wxyz(level),
            position=middle + (((points - middle) @ up).min() - 0.25 * reach) * up,
        )
        position = middle + 4.1 * reach * level @ unit([0.8, -1.0, 0.5])
        if np.allclose(server.initial_camera.position, position):
            return  # another run of the same rig: the user's view stays
        server.initial_camera.up = up
        cameras: list[viser.InitialCameraConfig | viser.CameraHandle] = [server.initial_camera]
        for client in server.get_clients().values():
            client.camera.up_direction = up
            cameras.append(client.camera)
        for camera in cameras:
            camera.position, camera.look_at = position, middle
            camera.fov, camera.near = 0.6, reach / 100


def _add_batched_mesh(
    scene: viser.SceneApi, name: str, mesh: trimesh.Trimesh, colours: list[tuple[int, int, int]]
) -> viser.BatchedMeshHandle:
    count = len(colours)
    return scene.add_batched_meshes_simple(
        name,
        mesh.vertices,
        mesh.faces,
        np.tile([1.0, 0, 0, 0], (count, 1)),
        np.zeros((count, 3)),
        batched_colors=(255 * (np.reshape(colours, (count, 3)) / 255) ** 2.2).astype(np.uint8),  # linear
        lod="off",
        visible=count > 0,
    )


def _cylinder() -> trimesh.Trimesh:
    """Of unit radius and length, along z. Its ends have vertices of their own, so that its rims are sharp."""
    whole = trimesh.creation.cylinder(1.0, 1.0, sections=20)
    split: trimesh.Trimesh = trimesh.graph.smooth_shade(whole, facet_minarea=None)
    return split


def _from_z(directions: Array) -> Array:
    """Quaternions that lay z along each, one way or the other."""
    x, y, z = (directions * np.where(directions[:, 2:] < 0, -1, 1)).T
    halfway = np.column_stack([np.sqrt(x * x + y * y + z * z) + z + 1e-30, -y, x, 0 * z])
    return np.asarray(halfway / np.linalg.norm(halfway, axis=1)[:, None])


def _wxyz(rotation: Array) -> Array:
    return np.roll(Rotation.from_matrix(rotation).as_quat(), 1)
