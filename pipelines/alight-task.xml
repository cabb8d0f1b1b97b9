<!--
  A Windows Task Scheduler task that runs alight at 03:10. Change the paths, and register it with:

    schtasks /Create /TN alight /XML alight-task.xml /RU %USERDOMAIN%\%USERNAME% /RP *

  `where alight` shows the program's path. A night that fails or is flagged has a "Last Run Result" other than 0x0.
  A task does not see mapped drives, so write a shared folder as \\server\share.
-->
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo>
    <Description>Estimate last night's alightings</Description>
  </RegistrationInfo>
  <Triggers>
    <CalendarTrigger>
      <StartBoundary>2025-04-01T03:10:00</StartBoundary>
      <ScheduleByDay>
        <DaysInterval>1</DaysInterval>
      </ScheduleByDay>
    </CalendarTrigger>
  </Triggers>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <!-- A PC that was off at 03:10 runs the task once it is on again. -->
    <StartWhenAvailable>true</StartWhenAvailable>
  </Settings>
  <Actions>
    <Exec>
      <Command>cmd.exe</Command>
      <Arguments>/s /c ""C:\alight\alight.exe" run pipeline.toml --store store --strict &gt; last-run.txt 2&gt;&amp;1"</Arguments>
      <WorkingDirectory>C:\alight</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
