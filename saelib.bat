@echo off
rem Runs saelib on Windows, and installs it into .venv first if need be. Nothing has to be activated.
setlocal
set "PYTHON=%~dp0.venv\Scripts\python.exe"
fc /b "%~dp0requirements.txt" "%~dp0.venv\installed.txt" >nul 2>&1 || call :install || exit /b 1
"%PYTHON%" -P -m saelib %*
exit /b %errorlevel%

:install
echo Installing saelib. This needs the internet, and takes a few minutes.
if not exist "%PYTHON%" py -3 -m venv "%~dp0.venv"
if not exist "%PYTHON%" python -m venv "%~dp0.venv"
if not exist "%PYTHON%" (
    echo Python was not found. Install Python 3.11 to 3.14 from python.org, and try again.
    exit /b 1
)
"%PYTHON%" -m pip install --quiet -r "%~dp0requirements.txt" -e "%~dp0." || exit /b 1
copy /y /b "%~dp0requirements.txt" "%~dp0.venv\installed.txt" >nul
exit /b 0
