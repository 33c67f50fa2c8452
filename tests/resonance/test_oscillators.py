import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import MetricFluxError
from metricflux.music.events import FRAME_RATE
from metricflux.research import REGIMES, Adaptation, Bank, Regime, onset_stimulus


def transcription(bank, stimulus, scaled, rules):
    """The equations as they are written, with none of the kernel's guards."""
    r, z, hz, home, dt = bank.regime, bank.z, bank.home_hz.copy(), bank.home_hz, 1 / FRAME_RATE
    root = np.sqrt(r.epsilon)

    def slope(z, hz, x):
        hz, power = hz.clip(home[0], home[-1]), abs(z) ** 2
        own = r.alpha + (r.beta1 + 1j * r.delta1) * power
        own += (r.beta2 + 1j * r.delta2) * r.epsilon * power**2 / (1 - r.epsilon * power)
        dz = 2j * np.pi * hz * z + (hz if scaled else 1) * (z * own + x / (1 - root * x) / (1 - root * z.conj()))
        toward, back = rules.attraction / abs(z) * x * np.sin(np.angle(z)), rules.elasticity * (hz - home) / home
        return dz, (-toward - back / abs(z) if rules.rule == "printed" else hz * (-toward - back)) / (2 * np.pi)

    for x in stimulus:
        a = slope(z, hz, x)
        b = slope(z + dt / 2 * a[0], hz + dt / 2 * a[1], x)
        c = slope(z + dt / 2 * b[0], hz + dt / 2 * b[1], x)
        d = slope(z + dt * c[0], hz + dt * c[1], x)
        z, hz = (now + dt / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]) for i, now in enumerate((z, hz)))
        hz = hz.clip(home[0], home[-1])
    return z, hz


def sinusoid(hz, seconds, amplitude=0.1):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(int(seconds * FRAME_RATE)) / FRAME_RATE)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("rules", [Adaptation(0, 0), Adaptation(), Adaptation(rule="printed")])
def test_the_kernel_is_the_equations(regime, scaled, rules):
    bank, stimulus = Bank(16, regime=regime, scaled=scaled, adaptation=rules), onset_stimulus([0.1, 0.6], 1, 0.1)
    bank.z = 40 * bank.z
    z, hz = transcription(bank, stimulus, scaled, rules)
    found = bank.run(stimulus)
    np.testing.assert_allclose(found.z[-1], z, atol=1e-9)
    np.testing.assert_allclose(found.frequency_hz[-1], hz, atol=1e-9)


def test_a_damped_oscillator_halves_in_about_six_and_a_half_seconds():
    bank = Bank(1, 1, 1, regime="damped", scaled=False)
    bank.z = 0.5
    assert np.argmax(abs(bank.run(np.zeros(1000)).z) < 0.25) / FRAME_RATE == pytest.approx(6.7, abs=0.3)


def test_a_fixed_bank_resonates_at_the_stimulus():
    bank = Bank()
    assert bank.home_hz[abs(bank.run(sinusoid(2, 30)).z[-200:]).mean(0).argmax()] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("rule", ["software", "printed"])
def test_an_adaptive_bank_locks_and_in_silence_returns_home(rule):
    bank = Bank(16, adaptation=Adaptation(rule=rule))
    nearest = abs(bank.home_hz - 2).argmin()
    heard = bank.run(onset_stimulus(np.arange(0, 30, 0.5), 30))
    turns = np.diff(np.unwrap(np.angle(heard.z[-860:, nearest]))).mean() * FRAME_RATE / (2 * np.pi)
    assert turns == pytest.approx(2, rel=0.01)
    assert abs(heard.frequency_hz[-860:, nearest].mean() - 2) < 0.5 * abs(bank.home_hz[nearest] - 2)
    np.testing.assert_allclose(bank.run(np.zeros(12000)).frequency_hz[-1], bank.home_hz, rtol=0.002)


def test_the_threshold_keeps_noise_from_moving_frequencies():
    noise = np.random.default_rng(0).uniform(0.04, 0.06, 3000)
    banks = [Bank(16, adaptation=Adaptation(threshold=threshold)) for threshold in (0, 1.5)]
    plain, gated = (abs(np.log(bank.run(noise).frequency_hz[-500:] / bank.home_hz)).mean() for bank in banks)
    assert gated < 0.3 * plain


@settings(max_examples=60)
@given(
    st.lists(st.floats(), min_size=1, max_size=30),
    st.sampled_from(list(REGIMES)),
    st.sampled_from(["software", "printed"]),
)
def test_any_stimulus_leaves_it_finite(values, regime, rule):
    heard = Bank(16, regime=regime, adaptation=Adaptation(rule=rule)).run(np.repeat(values, 40))
    assert np.all(abs(heard.z) < REGIMES[regime].epsilon ** -0.5)
    assert np.all((heard.frequency_hz >= 0.5) & (heard.frequency_hz <= 8))


@pytest.mark.parametrize(
    ("options", "cure"),
    [({"regime": "critcal"}, "critical"), ({"high_hz": 99}, "21.5"), ({"regime": Regime(epsilon=0)}, "more than 0")],
)
def test_a_wrong_bank_says_what_would_be_right(options, cure):
    with pytest.raises(MetricFluxError, match=cure):
        Bank(**options)
