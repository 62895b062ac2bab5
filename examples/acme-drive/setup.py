from Cython.Build import cythonize
from setuptools import setup

from pmctl.drives import include_path

setup(ext_modules=cythonize("acme_drive/driver.pyx", build_dir="build", include_path=include_path()))
