import pytest

import gmid


@pytest.fixture
def write(tmp_path):
    def write(text, name="pdk.lib"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def load(write):
    return lambda text, *device, **options: gmid.load_model(write(text), *device, **options)


@pytest.fixture
def refused(load):
    """The message with which a file is refused."""

    def refused(text, *device, **options):
        with pytest.raises(gmid.GmidError) as caught:
            load(text, *device, **options)
        assert str(caught.value).isprintable()
        return str(caught.value)

    return refused


@pytest.fixture
def warned(load):
    """The model, and the one warning that comes with it."""

    def warned(text, *device, **options):
        with pytest.warns(gmid.GmidWarning) as caught:
            model = load(text, *device, **options)
        (warning,) = caught
        return model, str(warning.message)

    return warned
