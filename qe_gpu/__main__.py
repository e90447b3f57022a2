from qe_gpu.cli import main

main()
