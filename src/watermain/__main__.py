from watermain._cli import main

main()
