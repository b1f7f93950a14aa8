!> The manual's printouts (its section 3.3), chosen by IPRNT.
module nsb_printing
  use, intrinsic :: iso_fortran_env, only: output_unit
  use nsb_frame, only: frame
  implicit none(type, external)
  private
  public :: print_entry, print_iteration, print_exit

  character(4), parameter :: names(5) = ["PBUN", "PNEW", "PVAR", "    ", "PMIN"]
  character(*), parameter :: line = &
    '(" NIT=", i5, "  NFV=", i5, "  NFG=", i5, "  F =", d15.8, "  G =", d11.4, :, "  ITERM=", i3)'

contains

  subroutine print_entry(method, iprnt)
    integer, intent(in) :: method, iprnt

    if (abs(iprnt) >= 2) write (output_unit, "(a)") " ENTRY TO "//names(method)//" :"
  end subroutine print_entry

  subroutine print_iteration(io)
    type(frame), intent(in) :: io

    associate (run => io%run)
      write (output_unit, line) run%iterations, run%values, run%subgradients, run%f_shown, &
        run%gmax_shown
    end associate
  end subroutine print_iteration

  subroutine print_exit(io, iprnt)
    type(frame), intent(in) :: io
    integer, intent(in) :: iprnt

    if (iprnt == 0) return
    if (iprnt /= 1) write (output_unit, "(a)") " EXIT FROM "//names(io%plan%options%method)//" :"
    associate (run => io%run)
      write (output_unit, line) run%iterations, run%values, run%subgradients, run%f, run%gmax, &
        run%status
    end associate
    if (iprnt < 0) write (output_unit, '(" X =", 5d15.7, :, /, (4x, 5d15.7))') io%x
    flush (output_unit)
  end subroutine print_exit

end module nsb_printing
