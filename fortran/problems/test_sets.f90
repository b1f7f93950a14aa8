!> The one door to every test set. It holds no state, so calls may come in any order.
module nsb_test_sets
  use nsb_jet_large_gradient_evaluation, only: large_gradient => evaluate
  use nsb_jet_large_hessian_evaluation, only: large_hessian => evaluate
  use nsb_jet_small_gradient_evaluation, only: small_gradient => evaluate
  use nsb_jet_small_hessian_evaluation, only: small_hessian => evaluate
  use nsb_jet_value_evaluation, only: value_alone => evaluate
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_id, problem_setup, scalable, test06, test19, test22
  use nsb_scalable, only: evaluate_scalable, setup_scalable
  use nsb_simple_maxima, only: goffin, l1_hilbert, max_hilbert, max_magnitude, max_square, tr48
  use nsb_test06_setup, only: setup_test06
  use nsb_test19_setup, only: setup_test19
  use nsb_test22_setup, only: setup_test22
  implicit none(type, external)
  private
  public :: problem_id, setup_of, evaluate_objective, evaluate_piece
  public :: test06, test19, test22

contains

  pure type(problem_setup) function setup_of(id, n) result(setup)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: n  !! read only by the problems that come in several sizes

    select case (id%set)
    case (scalable); setup = setup_scalable(id%number, n)
    case (test06); setup = setup_test06(id%number)
    case (test22); setup = setup_test22(id%number)
    case default; setup = setup_test19(id%number, n)
    end select
  end function setup_of

  pure subroutine evaluate_objective(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)  !! in TEST19, g may be empty
    real(wp), intent(out) :: h(:)  !! packed; empty if it is not wanted

    select case (id%set)
    case (scalable); call evaluate_scalable(id%number, x, f, g, h)
    case (test19); call evaluate_test19(id, x, f, g, h)
    case default; call evaluate_maximum(id, x, f, g, h)
    end select
  end subroutine evaluate_objective

  pure subroutine evaluate_test19(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)

    h = 0
    select case (id%number)
    case (19); call max_square(x, f, g, h)
    case (20); call max_magnitude(x, f, g)
    case (21); call tr48(x, f, g)
    case (22); call goffin(x, f, g)
    case (23); call max_hilbert(x, f, g)
    case (24); call l1_hilbert(x, f, g)
    case default; call evaluate_piece(id, 1, x, f, g, h)
    end select
  end subroutine evaluate_test19

  !> Piece k of a minimax problem, with its own sign. Leave h, or both g and h, empty to save work.
  pure subroutine evaluate_piece(id, k, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: k
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)
    integer, parameter :: small = 6  !! the width that the build gives the small jets

    if (size(h) > 0) then
      if (size(x) <= small) call small_hessian(id, k, x, f, g, h)
      if (size(x) > small) call large_hessian(id, k, x, f, g, h)
    else if (size(g) > 0) then
      if (size(x) <= small) call small_gradient(id, k, x, f, g, h)
      if (size(x) > small) call large_gradient(id, k, x, f, g, h)
    else
      call value_alone(id, k, x, f, g, h)
    end if
  end subroutine evaluate_piece

  !> The first largest piece supplies the derivatives. A piece that is NaN makes the maximum NaN.
  pure subroutine evaluate_maximum(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)
    type(problem_setup) :: setup
    real(wp) :: candidate, largest
    integer :: k, active

    setup = setup_of(id, size(x))
    active = 0
    largest = 0
    do k = 1, setup%pieces
      call evaluate_piece(id, k, x, candidate, g(:0), h(:0))
      if (setup%absolute) candidate = abs(candidate)
      if (k > 1 .and. candidate <= largest) cycle
      active = k
      largest = candidate
      if (largest /= largest) exit
    end do

    call evaluate_piece(id, active, x, f, g, h)
    if (setup%absolute .and. f < 0) then
      f = -f
      g = -g
      h = -h
    end if
  end subroutine evaluate_maximum

end module nsb_test_sets
