!> A solver in Fortran, for nsbundle.Program. Keep the adapter, and put your method in solve.
!>
!>     gfortran -O2 solver.f90 -o solver
!>     nsbundle run --program ./solver
program solver
  use, intrinsic :: iso_fortran_env, only: output_unit, wp => real64
  implicit none(type, external)
  real(wp), allocatable :: x(:), lower(:), upper(:)
  integer :: n, m, status

  do
    read (*, *, iostat=status) n, m
    if (status /= 0) exit
    ! Otherwise m lines would follow the bounds: lower, upper, a1 ... an.
    if (m > 0) stop "this solver takes no linear rows"
    allocate (x(n), lower(n), upper(n))
    read (*, *) x, lower, upper
    call solve(x, lower, upper)
    call send("DONE 0", x)
    deallocate (x, lower, upper)
  end do

contains

  subroutine send(words, x)
    character(*), intent(in) :: words
    real(wp), intent(in) :: x(:)

    write (output_unit, "(a, *(es25.16e3))") words, x
    flush (output_unit)
  end subroutine send

  subroutine oracle(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    integer :: status

    call send("EVAL", x)
    read (*, *, iostat=status) f, g
    if (status /= 0) stop  ! The budget is spent.
  end subroutine oracle

  !> The projected subgradient method, with steps that shrink.
  subroutine solve(x, lower, upper)
    real(wp), intent(inout) :: x(:)  !! the start, and then the best point
    real(wp), intent(in) :: lower(:), upper(:)
    real(wp) :: trial(size(x)), g(size(x)), f, lowest, step
    integer :: k

    trial = x
    lowest = huge(f)
    step = 1
    do k = 1, 200
      trial = min(max(trial, lower), upper)
      call oracle(trial, f, g)
      if (f < lowest) then
        lowest = f
        x = trial
      end if
      if (.not. (norm2(g) > 0 .and. norm2(g) < huge(f))) exit
      trial = trial - step*g/norm2(g)
      step = 0.95_wp*step
    end do
  end subroutine solve
end program solver
