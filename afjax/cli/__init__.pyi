from .main import run_script as run_script
from .runtime import prepare as prepare
from .settings import define_settings as define_settings
from .settings import read_settings as read_settings
from .sweep import define_grid as define_grid
from .sweep import read_grid as read_grid
