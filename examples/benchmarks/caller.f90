! Times the classic routines from Fortran, for speed.py. Each line of input is a solve: the method,
! the problem, n, whether to replay its answers, IPAR and RPAR. Each line of output is its best time
! in seconds, and its iterations. Problems -1 to -3 are chained LQ, chained CB3 I and MaxQ.
module answers
  implicit none
  integer :: problem, values, hessians
  logical :: records = .false., replays = .false.
  double precision, allocatable :: fs(:), gs(:, :), hs(:, :)
end module answers

program caller
  use answers
  implicit none
  character(4) :: method
  integer :: n, na, ipar(7), ip(7), ia(1), iterm, status, i, j, counts(9)
  integer(8) :: begun, before, after, rate
  double precision :: x0(1000), x(1000), rpar(9), rp(9), ra(1), f, gmax, best
  logical :: wants_replay
  common /stat/ counts

  do
    read (*, *, iostat=status) method, problem, n, wants_replay, ipar, rpar
    if (status /= 0) exit
    if (problem > 0) call tiud19(n, x0, f, gmax, problem, status)
    if (problem < 0) x0(:n) = merge(-0.5d0, 2d0, problem == -1)
    if (problem == -3) x0(:n) = [(merge(i, -i, 2*i <= n), i=1, n)]
    allocate (fs(20000), gs(n, 20000), hs(n*(n + 1)/2, merge(2000, 1, problem > 0)))
    if (problem < 0) hs(:, 1) = [((merge(2, 0, i == j) + 0.5d0**min(i - j, 20), j=1, i), i=1, n)]
    records = .true.
    replays = .false.
    best = huge(best)
    call system_clock(begun, rate)
    do i = 1, 100000
      x(:n) = x0(:n)
      ip = ipar
      rp = rpar
      na = 0
      values = 0
      hessians = 0
      call system_clock(before)
      if (method == "pbun") call pbunu(n, na, x, ia, ra, ip, rp, f, gmax, iterm)
      if (method == "pnew") call pnewu(n, na, x, ia, ra, ip, rp, f, gmax, 1, iterm)
      if (method == "pvar") call pvaru(n, na, x, ra, ip, rp, f, gmax, iterm)
      call system_clock(after)
      if (i > 1) best = min(best, dble(after - before)/rate)
      if (i > 2 .and. after - begun > rate/100) exit
      records = .false.
      replays = wants_replay
    end do
    print *, best, counts(6)
    deallocate (fs, gs, hs)
  end do
end program caller

subroutine funder(n, x, f, g)
  use answers
  implicit none
  integer :: n, i, k
  double precision :: x(n), f, g(n), a, b, links(3), slopes(2, 3)

  values = values + 1
  if (replays) then
    f = fs(values)
    g = gs(:, values)
    return
  else if (problem > 0) then
    call tffu19(n, x, f, problem)
    call tfgu19(n, x, g, problem)
  else if (problem == -3) then
    k = maxloc(x**2, 1)
    f = x(k)**2
    g = merge(2*x, 0d0, [(i == k, i=1, n)])
  else
    f = 0
    g = 0
    do i = 1, n - 1
      a = x(i)
      b = x(i + 1)
      if (problem == -1) then
        links = [-a - b, -a - b + a**2 + b**2 - 1, -huge(a)]
        slopes(:, :2) = reshape([-1d0, -1d0, 2*a - 1, 2*b - 1], [2, 2])
      else
        links = [a**4 + b**2, (2 - a)**2 + (2 - b)**2, 2*exp(b - a)]
        slopes = reshape([4*a**3, 2*b, 2*a - 4, 2*b - 4, -links(3), links(3)], [2, 3])
      end if
      k = maxloc(links, 1)
      f = f + links(k)
      g(i:i + 1) = g(i:i + 1) + slopes(:, k)
    end do
  end if
  if (records) fs(values) = f
  if (records) gs(:, values) = g
end subroutine funder

subroutine hes(n, x, h)
  use answers
  implicit none
  integer :: n
  double precision :: x(n), h(n*(n + 1)/2)

  hessians = merge(hessians + 1, 1, problem > 0)
  if (replays .or. problem < 0) then
    h = hs(:, hessians)
  else
    call tfhd19(n, x, h, problem)
    if (records) hs(:, hessians) = h
  end if
end subroutine hes
