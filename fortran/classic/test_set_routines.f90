! The test sets under their published names. NEXT is a problem's number, and the derivatives have
! the slips that the tables were made with. There is no state, so calls may come in any order.

subroutine tiud19(n, x, fmin, xmax, next, ierr)
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_setup
  use nsb_test_sets, only: problem_id, setup_of, test19
  implicit none(type, external)
  integer, intent(inout) :: n  !! the room in X; then the dimension
  real(wp), intent(inout) :: x(*)
  real(wp), intent(out) :: fmin, xmax
  integer, intent(in) :: next
  integer, intent(out) :: ierr
  type(problem_setup) :: setup

  setup = setup_of(problem_id(test19, next, .true.), merge(50, 30, n >= 50))
  ierr = merge(1, 0, n < size(setup%x0))
  fmin = merge(setup%f_floor, 0.0_wp, ierr == 0)
  xmax = merge(setup%max_step, 1000.0_wp, ierr == 0)
  if (n >= 2) x(:n) = 0
  if (ierr /= 0) return
  n = size(setup%x0)
  x(:n) = setup%x0
end subroutine tiud19

subroutine tiud06(n, na, x, fmin, xmax, next, iext, ierr)
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_setup
  use nsb_test_sets, only: problem_id, setup_of, test06
  implicit none(type, external)
  integer, intent(inout) :: n, na  !! the most variables and pieces wanted; then their numbers
  real(wp), intent(inout) :: x(*)
  real(wp), intent(out) :: fmin, xmax
  integer, intent(in) :: next
  integer, intent(out) :: iext, ierr
  type(problem_setup) :: setup

  setup = setup_of(problem_id(test06, next, .true.), n)
  ierr = merge(1, 0, n < size(setup%x0) .or. na < setup%pieces)
  fmin = setup%f_floor
  xmax = merge(setup%max_step, 1000.0_wp, ierr == 0)
  iext = merge(0, -1, setup%absolute .and. ierr == 0)
  if (ierr /= 0) return
  n = size(setup%x0)
  na = setup%pieces
  x(:n) = setup%x0
end subroutine tiud06

subroutine tild22(n, na, nb, nc, x, ix, xl, xu, ic, cl, cu, cg, fmin, xmax, next, iext, ierr)
  use nsb_numbers, only: is_finite, wp
  use nsb_problem_setup, only: problem_setup
  use nsb_test_sets, only: problem_id, setup_of, test22
  use nsb_type_codes, only: encode_limits
  implicit none(type, external)
  integer, intent(inout) :: n, na, nc, ix(*), ic(*)
  real(wp), intent(inout) :: x(*), xl(*), xu(*), cl(*), cu(*), cg(*)
  real(wp), intent(out) :: fmin, xmax
  integer, intent(in) :: next
  integer, intent(out) :: nb, iext, ierr
  type(problem_setup) :: setup

  setup = setup_of(problem_id(test22, next, .true.), n)
  ierr = merge(1, 0, n < size(setup%x0) .or. na < setup%pieces)
  fmin = merge(setup%f_floor, -1.0e60_wp, ierr == 0)
  xmax = setup%max_step
  iext = merge(0, -1, setup%absolute .and. ierr == 0)
  nb = 0
  if (ierr /= 0) return
  n = size(setup%x0)
  na = setup%pieces
  nc = size(setup%row_lower)
  x(:n) = setup%x0
  if (any(is_finite(setup%lower) .or. is_finite(setup%upper))) nb = n
  if (nb > 0) call encode_limits(setup%lower, setup%upper, ix(:n), xl(:n), xu(:n))
  call encode_limits(setup%row_lower, setup%row_upper, ic(:nc), cl(:nc), cu(:nc))
  cg(:n*nc) = reshape(setup%normals, [n*nc])
end subroutine tild22

subroutine tffu19(n, x, f, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: evaluate_test19, problem_id, test19
  implicit none(type, external)
  integer, intent(in) :: n, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: f
  real(wp) :: g(0), h(0)

  call evaluate_test19(problem_id(test19, next, .true.), 0, n, x, f, g, h)
end subroutine tffu19

subroutine tfgu19(n, x, g, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: evaluate_test19, problem_id, test19
  implicit none(type, external)
  integer, intent(in) :: n, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: g(n)
  real(wp) :: f, h(0)

  call evaluate_test19(problem_id(test19, next, .true.), 1, n, x, f, g, h)
end subroutine tfgu19

subroutine tfhd19(n, x, h, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: evaluate_test19, problem_id, test19
  implicit none(type, external)
  integer, intent(in) :: n, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: h(n*(n + 1)/2)
  real(wp) :: f, g(n)

  call evaluate_test19(problem_id(test19, next, .true.), 2, n, x, f, g, h)
end subroutine tfhd19

subroutine tafu06(n, ka, x, f, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: piece_value, problem_id, test06
  implicit none(type, external)
  integer, intent(in) :: n, ka, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: f

  call piece_value(problem_id(test06, next, .true.), ka, n, x, f)
end subroutine tafu06

subroutine tagu06(n, ka, x, g, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: piece_gradient, problem_id, test06
  implicit none(type, external)
  integer, intent(in) :: n, ka, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: g(n)
  real(wp) :: f

  call piece_gradient(problem_id(test06, next, .true.), ka, n, x, f, g)
end subroutine tagu06

subroutine tahd06(n, ka, x, h, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: piece_hessian, problem_id, test06
  implicit none(type, external)
  integer, intent(in) :: n, ka, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: h(n*(n + 1)/2)
  real(wp) :: f, g(n)

  call piece_hessian(problem_id(test06, next, .true.), ka, n, x, f, g, h)
end subroutine tahd06

subroutine tafu22(n, ka, x, f, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: piece_value, problem_id, test22
  implicit none(type, external)
  integer, intent(in) :: n, ka, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: f

  call piece_value(problem_id(test22, next, .true.), ka, n, x, f)
end subroutine tafu22

subroutine tagu22(n, ka, x, g, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: piece_gradient, problem_id, test22
  implicit none(type, external)
  integer, intent(in) :: n, ka, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: g(n)
  real(wp) :: f

  call piece_gradient(problem_id(test22, next, .true.), ka, n, x, f, g)
end subroutine tagu22

subroutine tahd22(n, ka, x, h, next)
  use nsb_numbers, only: wp
  use nsb_test_sets, only: piece_hessian, problem_id, test22
  implicit none(type, external)
  integer, intent(in) :: n, ka, next
  real(wp), intent(in) :: x(n)
  real(wp), intent(out) :: h(n*(n + 1)/2)
  real(wp) :: f, g(n)

  call piece_hessian(problem_id(test22, next, .true.), ka, n, x, f, g, h)
end subroutine tahd22
