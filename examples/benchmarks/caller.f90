! Times the classic routines from Fortran, for speed.py.
!
! Each line of input is a solve: the method, the problem, n, what to time, IPAR and RPAR. Each line
! of output is its least CPU time in seconds, its iterations, and its final value.
!
! Problems above zero are those of TEST19, or of TEST06 for PMIN. Problems -1 to -3 are chained LQ,
! chained CB3 I and MaxQ. For PMIN, the first two take the maximum outside the sum.
!
! Every solve is recorded first. Then "solver" times it with the answers played back, "functions"
! times the recorded calls without the solver, and "both" times the solve as a user would run it.
module recording
  implicit none
  integer, parameter :: value_and_gradient = 1, hessian = 2, piece_value = 3, piece_gradient = 4
  integer, parameter :: most_calls = 200000, most_numbers = 20000000
  integer :: problem, calls, played
  logical :: records, replays
  integer, allocatable :: routines(:), pieces(:)
  double precision, allocatable :: points(:), answers(:), fixed_hessian(:)

contains

  subroutine record_call(routine, piece, x, answer)
    integer, intent(in) :: routine, piece
    double precision, intent(in) :: x(:), answer(:)

    calls = calls + 1
    routines(calls) = routine
    pieces(calls) = piece
    points((calls - 1)*size(x) + 1:calls*size(x)) = x
    answers(played + 1:played + size(answer)) = answer
    played = played + size(answer)
  end subroutine record_call

  subroutine play(length, answer)
    integer, intent(in) :: length
    double precision, intent(out) :: answer(length)

    answer = answers(played + 1:played + length)
    played = played + length
  end subroutine play

  !> The pieces of a link between neighbours a and b, and their gradients.
  subroutine link(a, b, values, slopes)
    double precision, intent(in) :: a, b
    double precision, intent(out) :: values(3), slopes(2, 3)

    if (problem == -1) then
      values = [-a - b, -a - b + a**2 + b**2 - 1, -huge(a)]
      slopes = reshape([-1d0, -1d0, 2*a - 1, 2*b - 1, 0d0, 0d0], [2, 3])
    else
      values = [a**4 + b**2, (2 - a)**2 + (2 - b)**2, 2*exp(b - a)]
      slopes = reshape([4*a**3, 2*b, 2*a - 4, 2*b - 4, -values(3), values(3)], [2, 3])
    end if
  end subroutine link

  !> One piece of a problem below zero, or with piece = 0 its objective.
  subroutine cheap_function(piece, x, f, g)
    integer, intent(in) :: piece
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: f, g(:)
    double precision :: values(3), slopes(2, 3)
    integer :: i, k

    f = 0
    g = 0
    if (problem == -3) then
      k = merge(piece, maxloc(x**2, 1), piece > 0)
      f = x(k)**2
      g(k) = 2*x(k)
      return
    end if
    do i = 1, size(x) - 1
      call link(x(i), x(i + 1), values, slopes)
      k = merge(piece, maxloc(values, 1), piece > 0)
      f = f + values(k)
      g(i:i + 1) = g(i:i + 1) + slopes(:, k)
    end do
  end subroutine cheap_function
end module recording

program caller
  use recording
  implicit none
  character(4) :: method
  character(9) :: timed
  integer :: n, piece_count, iext, ipar(7), status, iterations, repeats, counts(9)
  double precision :: x0(1000), rpar(9), f, best, spent, seconds
  common /stat/ counts

  allocate (routines(most_calls), pieces(most_calls), points(most_numbers), answers(most_numbers))
  do
    read (*, *, iostat=status) method, problem, n, timed, ipar, rpar
    if (status /= 0) exit
    call set_up()
    calls = 0
    records = .true.
    replays = .false.
    call solve()
    iterations = counts(6)
    records = .false.
    replays = timed == "solver"

    ! The clock counts microseconds, so short solves are timed in batches.
    repeats = 1
    best = huge(best)
    spent = 0
    do while (spent < 0.004d0)
      seconds = time_of_batch()
      if (seconds < 0.0003d0) then
        repeats = 2*repeats
      else
        best = min(best, seconds/repeats)
        spent = spent + seconds
      end if
    end do
    print *, best, iterations, f
  end do

contains

  subroutine set_up()
    double precision :: fmin, xmax
    integer :: i, j

    if (problem < 0) then
      x0(:n) = merge(-0.5d0, 2d0, problem == -1)
      if (problem == -3) x0(:n) = [(merge(i, -i, 2*i <= n), i=1, n)]
      fixed_hessian = [((merge(2, 0, i == j) + 0.5d0**min(i - j, 20), j=1, i), i=1, n)]
      piece_count = merge(n, 1 - problem, problem == -3)
      iext = -1
    else if (method == "pmin") then
      piece_count = 1000
      call tiud06(n, piece_count, x0, fmin, xmax, problem, iext, status)
    else
      call tiud19(n, x0, fmin, xmax, problem, status)
    end if
  end subroutine set_up

  double precision function time_of_batch()
    double precision :: before, after
    integer :: i

    call cpu_time(before)
    do i = 1, repeats
      if (timed == "functions") then
        call repeat_calls()
      else
        call solve()
      end if
    end do
    call cpu_time(after)
    time_of_batch = after - before
  end function time_of_batch

  subroutine solve()
    integer :: na, ip(7), ia(1), iterm
    double precision :: x(1000), af(1000), rp(9), ra(1), gmax

    x(:n) = x0(:n)
    ip = ipar
    rp = rpar
    na = 0
    played = 0
    select case (method)
    case ("pbun"); call pbunu(n, na, x, ia, ra, ip, rp, f, gmax, iterm)
    case ("pnew"); call pnewu(n, na, x, ia, ra, ip, rp, f, gmax, 1, iterm)
    case ("pvar"); call pvaru(n, na, x, ra, ip, rp, f, gmax, iterm)
    case default; call pminu(n, piece_count, x, af, ia, ra, ip, rp, f, gmax, iext, iterm)
    end select
  end subroutine solve

  subroutine repeat_calls()
    double precision :: level, g(50), h(50*51/2)
    integer :: i

    do i = 1, calls
      associate (x => points((i - 1)*n + 1:i*n))
        select case (routines(i))
        case (value_and_gradient); call funder(n, x, level, g)
        case (hessian); call hes(n, x, h)
        case (piece_value); call fun(n, pieces(i), x, level)
        case default; call der(n, pieces(i), x, g)
        end select
      end associate
    end do
  end subroutine repeat_calls
end program caller

subroutine funder(n, x, f, g)
  use recording
  implicit none
  integer, intent(in) :: n
  double precision, intent(in) :: x(n)
  double precision, intent(out) :: f, g(n)

  if (replays) then
    played = played + 1
    f = answers(played)
    call play(n, g)
  else if (problem > 0) then
    call tffu19(n, x, f, problem)
    call tfgu19(n, x, g, problem)
  else
    call cheap_function(0, x, f, g)
  end if
  if (records) call record_call(value_and_gradient, 0, x, [f, g])
end subroutine funder

subroutine hes(n, x, h)
  use recording
  implicit none
  integer, intent(in) :: n
  double precision, intent(in) :: x(n)
  double precision, intent(out) :: h(n*(n + 1)/2)

  if (problem < 0) then
    h = fixed_hessian
  else if (replays) then
    call play(size(h), h)
  else
    call tfhd19(n, x, h, problem)
    if (records) call record_call(hessian, 0, x, h)
  end if
end subroutine hes

subroutine fun(n, k, x, f)
  use recording
  implicit none
  integer, intent(in) :: n, k
  double precision, intent(in) :: x(n)
  double precision, intent(out) :: f
  double precision :: g(1000)

  if (replays) then
    played = played + 1
    f = answers(played)
  else if (problem > 0) then
    call tafu06(n, k, x, f, problem)
  else
    call cheap_function(k, x, f, g(:n))
  end if
  if (records) call record_call(piece_value, k, x, [f])
end subroutine fun

subroutine der(n, k, x, g)
  use recording
  implicit none
  integer, intent(in) :: n, k
  double precision, intent(in) :: x(n)
  double precision, intent(out) :: g(n)
  double precision :: f

  if (replays) then
    call play(n, g)
  else if (problem > 0) then
    call tagu06(n, k, x, g, problem)
  else
    call cheap_function(k, x, f, g)
  end if
  if (records) call record_call(piece_gradient, k, x, g)
end subroutine der
