@echo off
rem Double-click this file to open saelib's form. Or drop your files on it.
call "%~dp0saelib.bat" form %*
if errorlevel 1 pause
