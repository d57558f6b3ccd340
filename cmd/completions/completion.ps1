# Tab completion for fcache in PowerShell.
#
# fcache __complete prints what kind of thing may stand at the cursor, and then
# a candidate on each line. A tab and a label may follow a candidate.
Register-ArgumentCompleter -Native -CommandName fcache, fcache.exe -ScriptBlock {
    param($typed, $command, $cursor)

    # fcache reads the line as a POSIX shell would, so each word is quoted anew.
    $words = @($command.CommandElements | Where-Object { $_.Extent.StartOffset -lt $cursor } | ForEach-Object {
        if ($_ -is [System.Management.Automation.Language.StringConstantExpressionAst]) { $_.Value } else { $_.Extent.Text }
    })
    if (-not $typed) { $words += '' }
    $line = ($words | ForEach-Object { "'" + $_.Replace("'", "'\''") + "'" }) -join ' '

    $usualEncoding = [Console]::OutputEncoding
    try {
        [Console]::OutputEncoding = [System.Text.UTF8Encoding]::new()
        $kind, $candidates = & $words[0] __complete --rich '--' $line 2>$null
    } finally {
        [Console]::OutputEncoding = $usualEncoding
    }

    # Where this block gives nothing, PowerShell offers files.
    if ($kind -eq 'commands') {
        [System.Management.Automation.CompletionCompleters]::CompleteCommand($typed, $null, 'Application')
    }
    foreach ($candidate in $candidates) {
        $text, $label = $candidate -split "`t", 2
        if (-not $label) { $label = $text }
        if ($text -notmatch '^[\w=:/-]+$') {
            $text = "'" + [System.Management.Automation.Language.CodeGeneration]::EscapeSingleQuotedStringContent($text) + "'"
        }
        [System.Management.Automation.CompletionResult]::new($text, $label, 'ParameterValue', $label)
    }
}
