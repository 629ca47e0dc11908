"""The covariances of the discrete fields converge to those of the continuous ones."""

import numpy as np
import pytest
import shapely
from scipy import integrate, special

import inla_lite as il

LAGS = np.array([0, 0.25, 0.5, 1])


def matern(distance, nu):
    """For range 1."""
    scaled = np.sqrt(8 * nu) * np.maximum(distance, 1e-50)
    return 2 ** (1 - nu) / special.gamma(nu) * scaled**nu * special.kv(nu, scaled)


def axis(edge):
    """Even from -1 to 1, and coarser out to a far boundary."""
    margin = 1 + np.cumsum(edge * 1.4 ** np.arange(1, 30))
    margin = margin[: np.searchsorted(margin, 2.5) + 1]
    return np.concatenate([-margin[::-1], np.linspace(-1, 1, round(2 / edge) + 1), margin])


def assert_converges(error_at, edges, *, to, gain):
    coarse, fine = (np.abs(error_at(edge)).max() for edge in edges)
    assert fine < to
    assert fine < coarse / gain


@pytest.mark.parametrize(
    ("dimension", "nu", "edges", "to", "gain"),
    [
        (1, 0.3, (1 / 16, 1 / 64), 0.05, 2),
        (1, 0.5, (1 / 8, 1 / 32), 0.002, 8),
        (1, 1.2, (1 / 8, 1 / 32), 0.004, 8),
        (1, 2.5, (1 / 8, 1 / 32), 0.004, 8),
        (1, 4.5, (1 / 8, 1 / 16), 0.01, 3),
        (2, 0.5, (1 / 8, 1 / 24), 0.01, 1.5),
        (2, 1, (1 / 8, 1 / 16), 0.025, 2.5),
        (2, 1.5, (1 / 8, 1 / 16), 0.025, 2.5),
        (2, 2, (1 / 8, 1 / 16), 0.02, 3),
        (2, 3, (1 / 8, 1 / 16), 0.02, 3),
    ],
)
def test_to_the_matern_formula(dimension, nu, edges, to, gain):
    def error_at(edge):
        mesh = il.mesh_1d(axis(edge)) if dimension == 1 else il.mesh_lattice(axis(edge), axis(edge))
        points = np.outer(LAGS - 0.5, np.eye(dimension)[0])
        prior = il.Matern(mesh, nu=nu, order=3).prior(range=1, sigma=2)
        return prior.covariance(points[0], points) / 4 - matern(LAGS, nu)

    assert_converges(error_at, edges, to=to, gain=gain)


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_to_the_matern_formula_in_a_solid(nu):
    """The three faces at a corner are mirrors, so an eighth of space gives eight times the covariance."""

    def error_at(count):
        lines = 2.5 * np.sinh(5 * np.linspace(0, 1, count)) / np.sinh(5)
        points = np.outer(LAGS, [0.6, 0, 0.8])
        prior = il.Matern(il.mesh_lattice(lines, lines, lines), nu=nu).prior(range=1, sigma=2)
        return prior.covariance(points[0], points) / 32 - matern(LAGS, nu)

    assert_converges(error_at, (8, 15), to=0.03, gain=3)


def on_the_sphere(angles, distance, alpha, in_time=lambda eigenvalues: 1):
    """The series in Legendre polynomials, for sigma 1."""
    degrees, kappa2 = np.arange(3000)[:, None], 8 * (alpha - 1) / distance**2
    eigenvalues = 1 + degrees * (degrees + 1) / kappa2
    legendre = np.polynomial.legendre.legvander(np.cos(angles), len(degrees) - 1).T
    return (alpha - 1) / kappa2 * np.sum((2 * degrees + 1) * eigenvalues**-alpha * in_time(eigenvalues) * legendre, 0)


@pytest.mark.parametrize("alpha", [2, 2.5, 3])
def test_to_the_spherical_harmonic_series_across_the_date_line_and_the_pole(alpha):
    def error_at(edge):
        mesh = il.mesh_sphere(max_edge=edge)
        prior, errors = il.Matern(mesh, alpha=alpha).prior(range=1.5, sigma=1), []
        for place in ([179, 10], [0, 89]):
            node = mesh.node_coordinates[np.argmin(mesh.distance(mesh.node_coordinates, place))]
            angles = mesh.distance(mesh.node_coordinates[::7], node)
            errors += [prior.covariance(node, mesh.node_coordinates[::7]) - on_the_sphere(angles, 1.5, alpha)]
            errors += [prior.sd([node]) ** 2 - on_the_sphere(np.zeros(1), 1.5, alpha)]
        return np.concatenate(errors)

    assert_converges(error_at, (0.22, 0.11), to=0.03, gain=2.5)


def test_on_a_cylinder_to_the_matern_formula_wrapped_around_it():
    def place(along, around):
        return np.column_stack([along, np.cos(np.pi * around) / np.pi, np.sin(np.pi * around) / np.pi])

    def error_at(edge):
        sheet = il.mesh_lattice(axis(edge), np.arange(0, 2 + edge / 2, edge))
        size = sheet.size - len(axis(edge))
        tube = il.MeshSurface(place(*sheet.vertices[:size].T), sheet.triangles % size)
        points = place(LAGS / 2, LAGS)
        expected = sum(matern(np.hypot(LAGS / 2, LAGS + 2 * turns), 1) for turns in range(-3, 4))
        return il.Matern(tube).prior(range=1, sigma=1).covariance(points[0], points) - expected

    assert_converges(error_at, (1 / 8, 1 / 16), to=0.03, gain=2.5)


POINTS = np.array([[0, 0], [0.25, 0], [-0.25, 0.25], [0.25, 0.25], [0, -0.5], [0.5, 0.25], [-0.5, -0.5]])


def plane_errors(make_field, expected):
    def error_at(edge):
        return make_field(il.mesh_lattice(axis(edge), axis(edge))).prior().covariance(POINTS[0], POINTS) - expected

    return error_at


@pytest.mark.parametrize("is_by_angle", [True, False])
def test_anisotropy_to_a_turned_and_stretched_matern(is_by_angle):
    stretch = np.log(2) * np.cos(np.radians(60)), np.log(2) * np.sin(np.radians(60))
    np.testing.assert_allclose(il.Anisotropy.ellipse(*stretch), [2, 30])
    anisotropy = il.Anisotropy(angle=30, ratio=2) if is_by_angle else il.Anisotropy(stretch=stretch)
    turned = (POINTS @ [1, 1j]) * np.exp(-1j * np.pi / 6)
    expected = matern(np.hypot(turned.real / 2**0.5, turned.imag * 2**0.5), 1)
    errors = plane_errors(lambda mesh: il.Matern(mesh, range=1, sigma=1, anisotropy=anisotropy), expected)
    assert_converges(errors, (1 / 8, 1 / 16), to=0.03, gain=2.5)


def test_anisotropy_in_a_solid_is_a_change_of_the_vertical_unit():
    lines, ratio = np.linspace(0, 1, 4), 0.2
    field = il.Matern(il.mesh_lattice(lines, lines, lines), anisotropy=True).prior(range=0.7, sigma=1, ratio=ratio)
    plain = il.Matern(il.mesh_lattice(lines, lines, lines / ratio)).prior(range=0.7 / ratio ** (1 / 3), sigma=1)
    np.testing.assert_allclose(field.precision.toarray(), plain.precision.toarray(), atol=1e-10)


@pytest.mark.parametrize("place", [[180, 0], [-60, 20]])
def test_anisotropy_on_the_sphere_is_measured_from_the_east(place):
    field = il.Matern(il.mesh_sphere(max_edge=0.07), range=0.5, sigma=1, anisotropy=il.Anisotropy(angle=45, ratio=3))
    steps = np.array([[1, 1], [-1, 1]]) * np.degrees(0.25 / 2**0.5) / [np.cos(np.radians(place[1])), 1]
    found = (field.prior().correlation(place, place + steps) + field.prior().correlation(place, place - steps)) / 2
    np.testing.assert_allclose(found, matern(0.5 * np.array([3**-0.5, 3**0.5]), 1), atol=0.04)


def test_a_varying_range_and_sigma_to_a_conformally_mapped_matern():
    """Where the range is exp(-x / 2), the map 2 exp(z / 2) makes the field stationary."""
    mapped = 2 * np.exp(POINTS @ [0.5, 0.5j])
    expected = matern(np.abs(mapped - mapped[0]), 1) * np.exp(0.1 * POINTS[:, 1] * 3)
    options = {
        "range_by": {"east": lambda x, y: 50 + x},
        "sigma_by": {"north": lambda x, y: 3 * y},
        "slopes": {"range_east": -0.5, "sigma_north": 0.1},
    }
    errors = plane_errors(lambda mesh: il.Matern(mesh, range=1, sigma=1, **options), expected)
    assert_converges(errors, (1 / 8, 1 / 16), to=0.03, gain=2.5)


def test_a_varying_anisotropy_to_a_sheared_matern():
    """The map (x, y + g(x)) keeps areas. Its longest range is at half of the angle whose tangent is -2 / g'."""

    def field(mesh):
        shear = np.sin(2 * mesh.vertices[:, 0])
        log_ratio = 2 * np.arcsinh(np.abs(shear) / 2)
        doubled = np.arctan2(-2 * shear, -(shear**2))
        a, b = log_ratio * np.cos(doubled), log_ratio * np.sin(doubled)
        slopes = {"stretch_0_a": 1, "stretch_45_a": 0, "stretch_0_b": 0, "stretch_45_b": 1}
        anisotropy = il.Anisotropy(stretch=(a.mean(), b.mean()))
        return il.Matern(mesh, range=1, sigma=1, anisotropy=anisotropy, anisotropy_by={"a": a, "b": b}, slopes=slopes)

    expected = matern(np.hypot(POINTS[:, 0], POINTS[:, 1] + (1 - np.cos(2 * POINTS[:, 0])) / 2), 1)
    assert_converges(plane_errors(field, expected), (1 / 8, 1 / 16), to=0.03, gain=2.5)


def test_a_straight_coast_to_a_mirror():
    mirrored = np.hypot(POINTS[:, 0] - 1, POINTS[:, 1])
    expected = matern(np.hypot(*POINTS.T), 1) + matern(mirrored, 1)
    land = shapely.box(0.5, -9, 9, 9)
    errors = plane_errors(lambda mesh: il.Barrier(mesh, land=land, fraction=0.01, range=1, sigma=1), expected)
    assert_converges(errors, (1 / 16, 1 / 32), to=0.05, gain=1.8)


def test_a_barrier_equals_the_dense_form_of_its_paper():
    mesh, land = il.mesh_lattice(np.linspace(0, 1, 7), np.linspace(0, 1, 5)), shapely.box(0.33, -1, 0.67, 0.5)
    ranges = np.where(shapely.contains_xy(land, *mesh.cell_centres.T), 0.2, 1) * 0.8
    operator, noise = mesh.fem().lumped_mass.toarray(), np.zeros(mesh.size)
    for cell, own, area, slopes in zip(mesh.cells, ranges, mesh.cell_measures, mesh.cell_gradients, strict=True):
        operator[np.ix_(cell, cell)] += own**2 / 8 * area * slopes @ slopes.T
        noise[cell] += np.pi / 2 * own**2 * area / 3
    for field in (il.Barrier(mesh, land=land, fraction=0.2), il.Barrier(mesh, water=ranges == 0.8, fraction=0.2)):
        found = field.prior(range=0.8, sigma=1.5).precision.toarray()
        np.testing.assert_allclose(found, operator / noise @ operator / 1.5**2, atol=1e-10)


def in_time(alpha, lags):
    """The correlation of each spatial frequency, from the talk's spectrum in time, for a time range of 1."""

    def of(eigenvalues):
        faded = np.sqrt(8 * alpha[0] - 4) * eigenvalues ** (alpha[1] / 2) * lags
        return np.exp(-faded) * (1 + faded * (alpha[0] - 1))

    return of


@pytest.mark.parametrize("alpha", [(1, 2, 1), (2, 2, 0)])
def test_the_reference_is_the_transform_of_the_talks_spectrum(alpha):
    def covariance(eigenvalue, lag):
        def spectrum(omega):
            return eigenvalue ** -alpha[2] * (omega**2 / (8 * alpha[0] - 4) + eigenvalue ** alpha[1]) ** -alpha[0]

        return integrate.quad(spectrum, 0, np.inf, **({"weight": "cos", "wvar": lag} if lag else {}))[0]

    expected = 1.7 ** -(alpha[2] + alpha[1] * (alpha[0] - 0.5)) * in_time(alpha, 0.3)(1.7)
    assert covariance(1.7, 0.3) / covariance(1, 0) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("alpha", [(1, 0, 2), (1, 2, 1), (2, 0, 2), (2, 2, 0)], ids=str)
@pytest.mark.parametrize("domain", ["line", pytest.param("plane", marks=pytest.mark.validate), "sphere"])
def test_space_time_to_its_spectrum(alpha, domain):
    power, lags = alpha[2] + alpha[1] * (alpha[0] - 0.5), np.repeat([0, 0.125, 0.5], 3)
    distances = np.tile([0, 0.25, 0.75], 3)

    def error_at(edge):
        if domain == "sphere":
            mesh = il.mesh_sphere(max_edge=2 * edge)
            nodes = np.argsort(angles := mesh.distance(mesh.node_coordinates, mesh.node_coordinates[20]))
            nodes = nodes[np.searchsorted(angles[nodes], 2 * distances)]
            places, expected = (
                mesh.node_coordinates[nodes],
                on_the_sphere(angles[nodes], 2, power, in_time(alpha, lags)),
            )
        else:
            dimension, k = 1 + (domain == "plane"), np.sinh(np.linspace(0, 6, 4001))[:, None]
            waves = k * np.sqrt(8 * power - 4 * dimension) * distances
            density, waves = k ** (dimension - 1) * (1 + k**2) ** -power, (np.cos, special.j0)[dimension - 1](waves)
            expected = integrate.simpson(density * in_time(alpha, lags)(1 + k**2) * waves, x=k[:, 0], axis=0)
            expected /= integrate.simpson(density[:, 0], x=k[:, 0])
            mesh = il.mesh_1d(axis(edge / 4)) if dimension == 1 else il.mesh_lattice(axis(edge), axis(edge))
            places = np.outer(distances - 0.25, np.eye(dimension)[0])
        # The first point is at the first time, where a field that is not stationary would show it.
        times = np.arange(0, 0.5001, edge / (16 if domain == "line" else 8 if alpha == (1, 2, 1) else 2))
        prior = il.SpaceTime(mesh, alpha=alpha).prior(times, range=1 + (domain == "sphere"), sigma=2, time_range=1)
        points = np.column_stack([places, lags])
        return prior.covariance(points[0], points) / 4 - expected

    assert_converges(error_at, (1 / 4, 1 / 8), to=0.004 if domain == "line" else 0.08, gain=1.5)
